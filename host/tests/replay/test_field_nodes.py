"""What nodes with cells meet: frost, a flat cell at dawn, a dear join, a plateau. Worked out by hand."""

import math

import numpy as np
import pytest
from pytest import approx

import ehpolicy
from ehpolicy.signoff.text import policy as words
from support import miss_of, unmet_codes, warnings_of
from weather import CELL_NODE, LORAWAN, outdoors, sunlight_uw

HOUR_S, DAY_S = 3600, 86_400
FROST = {"storage.charge_temperature": ["0 degC", "45 degC"], "harvest.temperature": "air"}
CAPACITOR = {"capacitance": "1 F", "v_min": "2 V", "v_max": "4 V"}


def daylight(days, watts_a_square_metre=100.0):
    """From 6 to 18 o'clock. At 100 W/m² the panel gives 2 mW."""
    return np.tile(np.repeat([0, watts_a_square_metre, 0], [6, 12, 6]), days)


@pytest.mark.usefixtures("without_rivals")
def test_a_week_of_frost_is_a_week_without_charge(tmp_path):
    limited, sun = FROST | {"limits.max_silence": "6 h", "tolerance.harvest": "0%"}, daylight(21, 500)
    mild = outdoors(tmp_path, CELL_NODE, limited, sun=sun)
    frost = outdoors(tmp_path, CELL_NODE, limited, sun=sun, celsius=np.repeat([5, -5, 5], 7 * 24))
    (blocked,) = warnings_of(frost, "charging-blocked")
    assert all(figure in blocked for figure in ("33.3%", "7.5 days", "2024-01-07 18:00"))
    bold = ehpolicy.export(ehpolicy.evaluate(mild, [0, 1], thresholds=[5]))
    assert "2024-01-1" in miss_of(ehpolicy.evaluate(frost, table=bold), "limits.max_silence")

    best = ehpolicy.solve(frost)
    assert not best.misses and best.replay.packets > 2000
    ehpolicy.replay(frost, ehpolicy.export(best), csv=tmp_path / "series.csv")
    times_s, _, volts, *_ = np.loadtxt(tmp_path / "series.csv", delimiter=",", skiprows=1).T
    assert (np.diff(volts[(times_s > 7 * DAY_S) & (times_s < 14 * DAY_S)]) < 0).all()


@pytest.mark.parametrize(
    ("changes", "charging_s"),
    [
        ({}, 32.1 / 2e-3),
        ({"node.dead": "1 mW"}, 32.1 / 1e-3),
        ({"storage.cold_start": {"below": "3.15 V", "efficiency": 0.5}}, 15.8 / 1e-3 + 16.3 / 2e-3),
    ],
)
def test_a_flat_cell_at_dawn(tmp_path, changes, charging_s):
    """From 3.1 to 3.2 V, a cell of 56.6 mAh takes 10.19 C, or 32.1 J."""
    storage = {"chemistry": "li-ion", "capacity": "56.6 mAh", "v_min": "3.15 V", "v_on": "3.2 V"}
    overrides = {"storage": storage, "radio.intervals": ["1 min", "1 h"], **changes}
    result = ehpolicy.evaluate(outdoors(tmp_path, CELL_NODE, overrides, sun=daylight(3)), [2], thresholds=[])
    assert result.from_flat_s == approx(6 * HOUR_S + charging_s, abs=150)
    assert (result.recovery.wait_s, result.recovery.boots) == (approx(result.from_flat_s), 1)


def test_recovery_is_timed_in_the_darkest_month_and_in_the_worst_case(tmp_path):
    sun = np.r_[daylight(40), daylight(30, 2.0), daylight(20)]
    overrides = {"storage": CAPACITOR | {"v_on": "3 V"}, "node": None, "tolerance.capacitance": "+50%"}
    overrides["radio"] = {"actions": [{"cost": "0.1 J"}], "intervals": ["1 min", "6 h"]}
    result = ehpolicy.evaluate(outdoors(tmp_path, CELL_NODE, overrides, sun=sun), [2], thresholds=[])
    # A dark day brings 1.728 J at 40 µW, and 3 V takes 4.5 J, or 6.75 J in the larger capacitor.
    recovery = result.recovery
    assert recovery.start == "2024-02-10 00:00"
    assert recovery.wait_s == approx(2 * DAY_S + 6 * HOUR_S + (4.5 - 2 * 1.728) / 40e-6, abs=60)
    assert recovery.worst_wait_s == approx(3 * DAY_S + 6 * HOUR_S + (6.75 - 3 * 1.728) / 40e-6, abs=60)
    assert recovery.worst_case == "capacitance +50%"
    assert all(
        figure in words.recovery(result)["Recovery"] for figure in ("2024-02-10", "61.2 h", "3.7 days")
    )


def test_a_node_that_cold_start_cannot_lift_never_recovers(tmp_path):
    storage = CAPACITOR | {"initial": "4 V", "cold_start": {"below": "1.8 V", "efficiency": "6%"}}
    scenario = outdoors(tmp_path, CELL_NODE, {"storage": storage, "node.dead": "200 uW"}, sun=daylight(3))
    result = ehpolicy.evaluate(scenario, [0, 4], thresholds=[100])
    assert result.replay.packets and not result.replay.dead_frames and result.recovery.wait_s == math.inf
    cause = miss_of(result, "limits.recovery")
    assert "storage.cold_start" in cause and "node.dead" in cause


def test_a_node_that_starts_flat_is_told_why_it_earns_nothing(tmp_path):
    overrides = {"storage": CAPACITOR | {"v_on": "3 V"}, "node.dead": "2 mW"}
    best = ehpolicy.solve(outdoors(tmp_path, CELL_NODE, overrides, sun=daylight(3)))
    assert not best.reward and "3.000 V" in miss_of(best, "limits.recovery")


def test_a_join_that_costs_more_than_the_margin(tmp_path):
    def node(v_on):
        storage = CAPACITOR | {"capacitance": "0.1 F", "v_on": v_on, "initial": "4 V"}
        overrides = {
            "storage": storage,
            "radio": LORAWAN | {"preset": "sx1262-dcdc"},
            "node": {"regulator": 1},
            "limits": {"may_die": True},
        }
        return ehpolicy.evaluate(outdoors(tmp_path, CELL_NODE, overrides), [3], thresholds=[])

    # The join takes 89.9 mJ and a packet 72.6 mJ. Above 2 V, 2.3 V holds 64.5 mJ.
    with pytest.raises(ehpolicy.InputError, match=r"89.9 mJ for the join.* give at least 2.408 V"):
        node("2.3 V")
    assert "2.693 V" in miss_of(node("2.408 V"), "limits.recovery")
    assert "limits.recovery" not in unmet_codes(node("2.693 V"))


@pytest.mark.parametrize("intervals", [["1 h"], ["1 h", "1 min"]])
def test_a_boot_loop_does_not_depend_on_when_the_replay_looks(tmp_path, intervals):
    """An hour of light would pay for the packet, but the node boots long before."""

    def result(v_on):
        overrides = {"storage": CAPACITOR | v_on, "radio.intervals": intervals, "limits": None}
        return ehpolicy.evaluate(
            outdoors(tmp_path, CELL_NODE, overrides, sun=daylight(3)), [1], thresholds=[]
        )

    looping, unstated = result({"v_on": "2.2 V"}), result({})
    assert looping.replay.failures > 30 and not looping.replay.packets
    assert "storage.v_on" in miss_of(looping, "limits.recovery")
    assert unstated.replay.packets > 30 and "2.450 V" in warnings_of(unstated, "default-v-on")[0]


def test_a_node_whose_sleep_takes_more_than_dawn_brings_boots_in_vain(tmp_path):
    sun = np.r_[daylight(2, 4.0), daylight(2)]
    overrides = {"storage": CAPACITOR | {"v_on": "2.05 V"}, "node.boot": "50 mJ", "limits.may_die": True}
    result = ehpolicy.evaluate(outdoors(tmp_path, CELL_NODE, overrides, sun=sun), [0, 3], thresholds=[100])
    # At 80 µW against 100 µW of sleep, the 51 mJ that a boot leaves last 43 min, and the next boot takes 21.
    assert result.recovery.boots == approx(16, abs=1)
    assert result.recovery.wait_s > 2 * DAY_S


def test_under_the_radios_voltage_packets_are_lost_but_the_node_lives(tmp_path):
    overrides = {"storage": CAPACITOR | {"initial": "4 V"}, "radio.v_min": "3 V", "node": None}
    overrides |= {"harvest.repeat": False, "radio.intervals": ["4 h"], "limits": None}
    scenario = outdoors(tmp_path, CELL_NODE, overrides, sun=np.zeros(24) + 1e-9)
    run = ehpolicy.evaluate(scenario, [1], thresholds=[]).replay
    # Of 6 J, 3.5 lie above 3 V.
    assert (run.packets, run.failures, run.dead_frames, run.wakes) == (3, 3, 0, 6)


def test_the_promise_of_no_failures_covers_the_radios_voltage(tmp_path):
    best = ehpolicy.solve(outdoors(tmp_path, CELL_NODE, {"radio.v_min": "3.6 V", "storage.initial": "3.4 V"}))
    first_sending = next(zone for zone, action in enumerate(best.actions) if action)
    assert best.thresholds_v[first_sending - 1] > 3.6 and best.replay.packets and not best.replay.failures


LIFEPO4 = {"storage": {"chemistry": "lifepo4", "capacity": "100 mAh", "initial": "3.3 V"}}


def test_a_threshold_on_the_plateau_of_lifepo4_gets_a_warning(tmp_path):
    def warnings(thresholds, tolerance):
        overrides = LIFEPO4 | {"sensor": {"thresholds": thresholds}, "tolerance": tolerance}
        result = ehpolicy.evaluate(outdoors(tmp_path, CELL_NODE, overrides), [0, 3, 2])
        return {one.code: one for one in result.warnings if one.code.startswith("threshold")}

    off = {"reading": "30 mV"}
    on_it = warnings(["3.1 V", "3.26 V"], off)["threshold-on-plateau"]
    assert all(figure in on_it for figure in ("3.260 V", "29%", "69%"))
    assert "3.100 V and 3.150 V" in warnings(["3.1 V", "3.15 V"], off)["thresholds-too-close"]
    assert "20 mV" in warnings(["3.1 V", "3.26 V"], {})["threshold-on-plateau"]
    assert not warnings(["3.1 V", "3.16 V"], off) and not warnings(["3.1 V", "3.26 V"], {"reading": "2 mV"})


@pytest.mark.parametrize("zones", [3, 6])
def test_a_fit_keeps_its_thresholds_off_the_plateau_and_apart(tmp_path, zones):
    overrides = LIFEPO4 | {"tolerance.reading": "30 mV", "sensor.zones": zones}
    best = ehpolicy.solve(outdoors(tmp_path, CELL_NODE, overrides, sun=2 * sunlight_uw(8)))
    assert np.diff(best.thresholds_v).min() > 0.0595 and len(set(best.actions)) > 2
    assert not [volts for volts in best.thresholds_v if 3.225 < volts < 3.299]
    assert warnings_of(best, "plateau-avoided") and not warnings_of(best, "threshold-on-plateau")


def test_a_fit_with_a_zone_a_level_reports_what_its_table_does(tmp_path):
    """On the plateau ten levels share a millivolt."""
    overrides = LIFEPO4 | {"sensor": {"zones": "perfect"}, "storage.capacity": "20 mAh"}
    scenario = outdoors(tmp_path, CELL_NODE, overrides, sun=sunlight_uw(5))
    best = ehpolicy.solve(scenario)
    assert ehpolicy.evaluate(scenario, table=ehpolicy.export(best)).replay == best.replay
