"""Every job on a node that sleeps for intervals."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import ehpolicy
from ehpolicy.device.monitoring import Log, LogRow
from ehpolicy.signoff.text.terminal import sign_off
from scenario.writing import example
from support import EXAMPLES, requirement, warnings_of
from weather import CELL_NODE, LORAWAN, outdoors

LIMITED = {"limits.max_silence": "1 h", "tolerance": {"reading": "20 mV", "harvest": "0%"}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("roof")


@pytest.fixture(scope="module")
def node(folder):
    return outdoors(folder, CELL_NODE, LIMITED)


@pytest.fixture(scope="module")
def best(node):
    return ehpolicy.solve(node)


def test_a_steady_node_by_hand(tmp_path):
    """Seven hours do not divide the trace, so the last sleep runs on into its repeat."""
    overrides = {"radio.intervals": ["7 h", "12 h"], "limits.max_silence": "7 h", "node.wake": "0.5 J"}
    result = ehpolicy.evaluate(outdoors(tmp_path, CELL_NODE, overrides), [1], thresholds=[])
    assert (result.replay.frames, result.replay.wakes, result.replay.packets) == (28, 48, 48)
    assert (result.reward, result.intervals_s) == (approx(math.log(1 + 12 / 7)), [7 * 3600])
    assert result.replay.longest_silence_s == 7 * 3600 and not result.misses
    assert result.energy.waking == approx(result.energy.radio / 2) and result.energy.lost == approx(
        0, abs=1e-6
    )


def test_an_idle_zone_sleeps_for_the_longest_interval(node):
    table = ehpolicy.export(ehpolicy.evaluate(node, [0, 2], thresholds=[300]), force=True)
    controller = ehpolicy.Controller(table)
    assert [(did.packets, did.interval_s) for did in map(controller.wake, (3300, 4100))] == [
        (0, 21_600),
        (1, 1200),
    ]


def test_the_fit_keeps_to_intervals_within_the_silence_that_is_allowed(best):
    assert not best.misses
    assert {seconds for seconds, action in zip(best.intervals_s, best.actions, strict=True) if action} <= {
        300,
        1200,
        3600,
    }


def test_the_table_beats_its_simple_rivals_and_the_series_has_a_row_a_wake(node, best, tmp_path):
    table = ehpolicy.export(best)
    result = ehpolicy.replay(node, table, csv=tmp_path / "series.csv")
    rewards = {name: run.reward for name, run in result.policies.items()}
    assert rewards["fixed"] < rewards["table"] == best.replay.reward < rewards["clairvoyant"]
    assert "greedy" in result.outside_limits and not {"table", "fixed"} & {*result.outside_limits}
    times_s, _, _, zones, packets = np.loadtxt(tmp_path / "series.csv", delimiter=",", skiprows=1).T
    assert (len(zones), packets.sum()) == (best.replay.wakes, best.replay.packets)
    assert np.diff(times_s).tolist() == [table.interval_ms(int(zone)) / 1000 for zone in zones[:-1]]


def test_a_table_with_one_interval_has_it_as_its_frame(node, best):
    steady = ehpolicy.evaluate(node, [3], thresholds=[])
    table = ehpolicy.export(steady)
    assert (table.frame_ms, ehpolicy.export(best).frame_ms) == (3_600_000, 21_600_000)
    assert ehpolicy.evaluate(node, table=table).reward == steady.reward


def test_a_table_from_another_list_of_intervals(folder, best):
    table = ehpolicy.export(best)
    longer = outdoors(folder, CELL_NODE, LIMITED | {"radio.intervals": ["12 h", "1 h", "20 min", "5 min"]})
    result = ehpolicy.evaluate(longer, table=table)
    assert result.replay == best.replay and max(result.intervals_s) == 6 * 3600
    assert warnings_of(result, "own-frame")
    with pytest.raises(ehpolicy.InputError, match=r"sends 1 every .* matches no action"):
        ehpolicy.evaluate(outdoors(folder, CELL_NODE, {"radio.intervals": ["7 min", "6 h"]}), table=table)
    with pytest.raises(ehpolicy.InputError, match="the scenario has frames"):
        ehpolicy.evaluate(example("solar-lora"), table=table)


@pytest.mark.parametrize(
    ("vary", "key", "unit"), [("store", "storage.capacity", "mAh"), ("panel", "harvest.panel.power", "mW")]
)
def test_sizes_come_as_parts_are_sold(folder, vary, key, unit):
    def node_with(overrides):
        exact = {"limits.max_silence": "1 h", "tolerance.harvest": "0%", "sensor.zones": 2}
        return outdoors(folder, CELL_NODE, exact | overrides)

    found = ehpolicy.size(node_with({}), vary=vary)
    assert (found.key, found.value.split()[1]) == (key, unit)
    table = ehpolicy.export(found.solution)
    assert not ehpolicy.evaluate(node_with(found.overrides), table=table).misses
    smaller = {key: f"{float(found.value.split()[0]) * 0.85} {unit}"}
    assert ehpolicy.evaluate(node_with(found.overrides | smaller), table=table).misses


def test_a_table_that_breaks_fair_use_fails_the_sign_off(folder):
    scenario = outdoors(folder, CELL_NODE, {"radio": LORAWAN | {"airtime_per_day": "30 s"}, "limits": None})
    hasty, fair = (ehpolicy.evaluate(scenario, [0, action], thresholds=[100]) for action in (1, 2))
    assert not fair.misses and requirement(fair, "radio.airtime_per_day").worst == 600
    assert "9.88 min apart 5 min -4.88 min FAIL" in " ".join(sign_off(hasty).split())
    with pytest.raises(ehpolicy.CheckError, match=r"airtime_per_day is not met: .* send less often"):
        ehpolicy.export(hasty)


def test_a_rate_beyond_the_shortest_interval_is_named(node):
    with pytest.raises(ehpolicy.CheckError, match="at most 72 every 6 h; allow a shorter interval"):
        ehpolicy.size(node, packet_rate="13/h")


def test_the_histograms_policies_count_packets_in_the_longest_interval(folder):
    overrides = {"sensor": {"zones": 2}, "grid.levels": 100}
    radio = {"actions": [{"cost": "1 J"}], "packets": [72, 18, 6, 1]}
    framed = ehpolicy.compare(outdoors(folder, CELL_NODE, overrides | {"frame": "6 h", "radio": radio}))
    result = ehpolicy.compare(outdoors(folder, CELL_NODE, overrides))
    assert result.policies == framed.policies and warnings_of(result, "intervals-as-frames")


def test_the_node_check_passes_through_deaths_and_notices_another_battery(folder):
    dying = {
        "storage.capacity": "5 mAh",
        "storage.v_on": "3.6 V",
        "sensor.hysteresis": "30 mV",
        "limits": {"may_die": True},
    }
    scenario = outdoors(folder, CELL_NODE, dying | {"sensor.noise": "5 mV"})
    result = ehpolicy.evaluate(scenario, [2, 1], thresholds=[500])
    table = ehpolicy.export(result)
    assert result.replay.dead_frames and ehpolicy.check_node(scenario, table=table, frames=4000).passed
    dimmer = outdoors(folder, CELL_NODE, dying | {"harvest.scale": 0.9})
    assert (
        "the battery or harvest differs"
        in ehpolicy.check_node(scenario, table=table, frames=1000, battery=dimmer).cause
    )


def test_a_log_of_wakes_is_compared_with_the_scenario(node, folder, best):
    table = ehpolicy.export(best)

    def verdict(actual):
        log = ehpolicy.monitor(
            "sim://python", frames=1500, table=table, battery=ehpolicy.scenario_battery(actual, 0)
        )
        return ehpolicy.compare_log(node, table, log.zones)

    assert verdict(node).passed
    figures = verdict(outdoors(folder, CELL_NODE, LIMITED | {"harvest.scale": 0.3})).figures
    assert "seconds from wake to wake" in [figure.name for figure in figures if not figure.passed]


def test_a_board_that_cuts_its_sleep_short_is_noticed():
    table = ehpolicy.read_table(EXAMPLES / "mesh-18650.ehp")
    rows = [LogRow(21_600.0 * n, n, 3300, 0, 0, 0, 0) for n in range(4)]
    log = Log(tuple(rows), table, resets=0)
    assert not log.warnings_about_sleeps()
    hasty = replace(log, rows=tuple(replace(row, time_s=4295.0 * row.frame) for row in rows))
    (warning,) = warnings_of(hasty.warnings_about_sleeps(), "wrong-sleep")
    assert "71.6 min" in warning and "6 h" in warning
