"""Limits hold on every pass and in every case, and the worst stretch is the one nearest to them."""

import numpy as np
import pytest
from pytest import approx

import ehpolicy
from scenario.writing import hard_case
from support import miss_of, requirement, unmet_codes, warnings_of
from weather import sunlight_uw, sunny

pytestmark = pytest.mark.usefixtures("without_rivals")

HOURLY = {"limits.max_silence": "1 h", "harvest.holdout": 0}
ONCE = {"harvest.repeat": False}
DIM_YEAR = {"harvest.scale": 0.4}


def test_a_store_that_lasts_only_its_first_year_misses_the_limit():
    overrides = DIM_YEAR | {"storage.capacitance": "83.5 F", "storage.initial": "4.2 V"}
    again, once = (
        ehpolicy.evaluate(hard_case("solar-year", overrides | more), [0, 1], thresholds=[1])
        for more in ({}, ONCE)
    )
    assert once.unmet_limits == [] and once.replay == again.replay
    assert again.outcome.replayed.worst_pass == 1 and "harvest.repeat" in miss_of(again, "limits.max_silence")


def test_an_empty_nodes_wait_for_its_first_packet_is_no_silence_but_is_warned_of():
    scenario = hard_case("solar-year", DIM_YEAR | {"storage.capacitance": "236 F", "storage.initial": None})
    result = ehpolicy.evaluate(scenario, [0, 1], thresholds=[63])
    assert result.unmet_limits == []
    assert "55.5 days" in warnings_of(result, "slow-start")[0]


@pytest.mark.parametrize(
    ("action", "codes", "tolerance"),
    [(1, ["earns-nothing"], {}), (6, ["limits.max_silence", "limits.may_die"], {"capacitance": "5%"})],
)
def test_a_node_that_starts_on_a_late_pass_is_judged_from_there(tmp_path, action, codes, tolerance):
    """It boots after some twenty passes. With 32 packets an hour it then runs down, over dozens more."""
    overrides = {"storage.capacitance": "100 F", "storage.initial": None, "storage.v_on": "3.5 V"}
    overrides |= {"limits": {"max_silence": "1 h", "min_voltage": "1 V"}, "tolerance": tolerance}
    result = ehpolicy.evaluate(sunny(tmp_path, overrides, sunlight_uw(8)), [action], thresholds=[])
    assert not result.replay.packets and unmet_codes(result) == codes


def test_darkness_at_both_ends_is_one_spell_for_the_fit_and_for_sizing(tmp_path):
    power_uw = sunlight_uw(30, dark_days=(0, 1, 2, 27, 28, 29))
    again, once = (
        ehpolicy.size(
            sunny(tmp_path, {"harvest.holdout": 0, "storage.initial": "4 V"} | more, power_uw),
            max_silence="1 h",
        )
        for more in ({}, ONCE)
    )
    # Dark hours of one 10 mJ packet and 2 uA at some 3 V, from a store that holds 6 J a farad.
    assert [again.size, once.size] == approx([hours * 0.032 / 6 for hours in (157, 79)], rel=0.12)


@pytest.mark.parametrize(
    ("farads", "light", "code"),
    [(20, 0.1, "limits.max_silence"), (4000, 0.05, "limits.may_die"), (4000, 0.2, "still-running-down")],
)
def test_a_store_that_runs_down_over_many_passes_is_followed(tmp_path, farads, light, code):
    """The second cannot even sleep on its harvest. The third can, and might settle in a lower zone."""
    overrides = HOURLY | {"storage.capacitance": f"{farads} F", "storage.initial": "4 V"}
    scenario = sunny(tmp_path, overrides | {"limits.recovery": False}, sunlight_uw(2) * light)
    result = ehpolicy.evaluate(scenario, [0, 1], thresholds=[1])
    assert result.replay.longest_silence_s == 3600 and code in unmet_codes(result)


def test_the_fit_does_not_live_off_a_large_initial_charge(tmp_path):
    overrides = {"storage.capacitance": "30 F", "storage.initial": "4 V", "sensor.thresholds": ["2.1 V"]}
    scenarios = (sunny(tmp_path, HOURLY | overrides | more, sunlight_uw(10)) for more in ({}, ONCE))
    again, once = map(ehpolicy.solve, scenarios)
    assert again.unmet_limits == once.unmet_limits == []
    assert again.replay.packets < once.replay.packets == 32 * 240


def test_a_node_that_falls_silent_for_good_misses_any_limit(tmp_path):
    scenario = sunny(tmp_path, {"limits.max_silence": "1000 days"}, np.zeros(200))
    silence = requirement(ehpolicy.evaluate(scenario, [0, 1], thresholds=[1]), "limits.max_silence")
    assert not silence.passed and silence.worst == np.inf


def stretch_of(scenario, actions, thresholds):
    table = ehpolicy.export(ehpolicy.evaluate(scenario, actions, thresholds=thresholds), force=True)
    return ehpolicy.replay(scenario, table).worst_stretch


def holds(stretch, day):
    return stretch.first_frame <= day * 24 < stretch.first_frame + stretch.frames


def test_the_worst_stretch_has_the_lowest_charge_though_another_has_fewer_packets(tmp_path):
    power_uw = np.full(45 * 24, 200.0)
    power_uw[5 * 24 : 15 * 24], power_uw[30 * 24 : 33 * 24] = 9.5, 0
    scenario = sunny(tmp_path, HOURLY | {"storage.initial": "4 V"}, power_uw)
    stretch = stretch_of(scenario, [0, 1, 4], [10, 900])
    assert holds(stretch, 32.9) and stretch.reason == "charge"
    history = ehpolicy.evaluate(scenario, [0, 1, 4], thresholds=[10, 900]).outcome.replayed.history
    assert stretch.packets > history["packets"][7 * 24 : 14 * 24].sum()
    assert stretch.lowest_level * 6 / 1000 == approx(history["lowest"].min())


def test_the_worst_stretch_has_the_longest_silence_though_another_has_a_lower_charge(tmp_path):
    power_uw = np.full(45 * 24, 200.0)
    power_uw[5 * 24 : 13 * 24], power_uw[30 * 24 : 33 * 24] = 6.5, 0
    overrides = {"limits.max_silence": "30 days", "storage.capacitance": "0.3 F", "grid.levels": 1000}
    stretch = stretch_of(sunny(tmp_path, overrides, power_uw), [0, 6], [900])
    assert holds(stretch, 9) and stretch.reason == "silence"


def test_the_worst_stretch_has_the_most_failures_under_a_limit_on_them(tmp_path):
    power_uw = np.full(45 * 24, 200.0)
    power_uw[5 * 24 : 9 * 24], power_uw[30 * 24 : 35 * 24] = 0, 40
    stretch = stretch_of(sunny(tmp_path, {"limits.failure_rate": 0.5}, power_uw), [6], [])
    assert holds(stretch, 34) and stretch.reason == "failures"


def test_the_worst_stretch_lies_on_the_pass_that_breaks_a_limit(tmp_path):
    power_uw = sunlight_uw(45, dark_days=(*range(5), *range(40, 45)))
    stretch = stretch_of(sunny(tmp_path, HOURLY | {"storage.initial": "4 V"}, power_uw), [0, 1], [10])
    assert (stretch.pass_number, stretch.reason) == (2, "silence") and holds(stretch, 4.5)


def test_the_worst_stretch_lies_on_a_later_pass_that_goes_clearly_lower(tmp_path):
    power_uw = sunlight_uw(45, dark_days=(0, 1, 2, 43, 44))
    scenario = sunny(tmp_path, HOURLY | {"storage.initial": "4 V"}, power_uw)
    stretch = stretch_of(scenario, [0, 1], [10])
    assert (stretch.pass_number, stretch.reason) == (2, "charge") and holds(stretch, 3.2)


def test_a_huge_store_with_little_left_in_it_is_followed_to_its_end(tmp_path):
    overrides = HOURLY | {"storage.capacitance": "50000 F", "storage.initial": "2.001 V"}
    result = ehpolicy.evaluate(sunny(tmp_path, overrides, sunlight_uw(40) / 10), [1], thresholds=[])
    assert miss_of(result, "limits.max_silence")


def test_no_store_is_large_enough_for_a_node_that_only_runs_down(tmp_path, monkeypatch):
    monkeypatch.setattr("ehpolicy.solver.replay.replayer._MOST_PASSES", 30)  # each size would take them all
    overrides = {"storage.capacitance": "1000 F", "storage.initial": "4 V", "harvest.holdout": 0}
    overrides |= {"sensor": {"zones": 1}, "radio.packets": [1], "limits": None}
    scenario = sunny(tmp_path, overrides, sunlight_uw(3) / 10)
    with pytest.raises(ehpolicy.CheckError, match="1020000 F"):
        ehpolicy.size(scenario, max_silence="1 h")
