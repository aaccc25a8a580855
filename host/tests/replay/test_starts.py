"""Booting, and the times from cut-off and from 0 V."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import ehpolicy
from ehpolicy.signoff.text import policy as words
from scenario.writing import example, hard_case, scenario_of
from support import warnings_of
from weather import sunny


def test_a_v_on_that_cannot_pay_for_the_boot_is_refused_with_the_lowest_that_can():
    with pytest.raises(ehpolicy.InputError, match=r"storage.v_on: .*needs 3 J.* at least 2\.639 V"):
        hard_case("boot-loop")
    with pytest.raises(ehpolicy.InputError, match="v_on"):
        hard_case("boot-loop", {"storage.v_on": "2.638 V"})
    assert ehpolicy.evaluate(hard_case("boot-loop", {"storage.v_on": "2.639 V"}), [0, 1]).replay.packets > 0


@pytest.mark.parametrize(
    ("name", "overrides", "lowest"),
    [
        ("indoor-beacon", {"node.boot": "140 mJ", "node.regulator": 0.8}, "2.365 V"),
        ("cc430", {"node.boot": "333.3 uJ", "storage.v_on": "100 uJ"}, "334 µJ"),
    ],
)
def test_that_holds_for_any_harvest_and_store(name, overrides, lowest):
    with pytest.raises(ehpolicy.InputError, match=f"at least {lowest}"):
        example(name, overrides)


def test_without_a_v_on_the_one_that_is_assumed_is_named():
    assert "2.639 V" in warnings_of(hard_case("boot-loop", {"storage.v_on": None}), "default-v-on")[0]


def test_sizing_stops_where_the_store_can_no_longer_boot():
    scenario = example("indoor-beacon", {"node.boot": "100 mJ", "sensor.thresholds": ["3 V"]})
    assert ehpolicy.size(scenario, reward=0.1).size == approx(0.1 / ((2.3**2 - 2**2) / 2), rel=0.02)


def test_both_times_from_empty_are_given_and_named():
    result = ehpolicy.evaluate(hard_case("cold-start"), [1, 1])
    # It boots, and sends, the moment that it has the 15.006 J of 2.45 V, of which 14.4 J lie below cut-off.
    trace = result.outcome.model.harvest.recording
    so_far_j = np.r_[0, (np.diff(trace.edges_s) * trace.power_w).cumsum()]
    assert result.first_packet_frames * 900 == approx(np.interp(0.60625, so_far_j, trace.edges_s))
    assert result.from_flat_s == approx(np.interp(15.00625, so_far_j, trace.edges_s))
    line = words.recovery(replace(result, recovery=None))["From cut-off"]
    assert "first packet after 6.43 h (from 0 V, after 9.34 h)" in line


@pytest.mark.parametrize(("repeat", "hours"), [(True, 210.1 / 3.6e-3), (False, math.inf)])
def test_a_wait_may_outlast_the_trace_many_times(tmp_path, repeat, hours):
    # 1 uW must bring the 210.1 J of 2.05 V.
    store = {"capacitance": "100 F", "v_min": "2 V", "v_max": "4 V"}
    scenario = sunny(tmp_path, {"storage": store, "harvest.repeat": repeat}, np.ones(10))
    assert ehpolicy.evaluate(scenario, [1], thresholds=[]).from_flat_s / 3600 == approx(hours, rel=0.03)


def test_a_grid_far_coarser_than_a_packet_does_not_delay_the_first():
    result = ehpolicy.evaluate(hard_case("large-store"), [3, 4, 4])
    # The first frame whose harvest, in steps of 0.6 mJ, covers 1.2 mJ of drains and 0.93 mJ of packets.
    arrivals = result.outcome.model.arrivals[0]
    assert result.first_packet_frames == approx(1 / arrivals.probabilities[4:].sum(), rel=0.05)
    assert result.cold_start_frames == math.inf
    # 813 J at 50 uW, less a leak of 5 uA at a voltage that rises to 2.55 V.
    volts = np.linspace(0, 2.55, 1001)
    assert result.from_flat_s == approx(np.trapezoid(250 * volts / (50e-6 - 5e-6 * volts), volts), rel=0.03)


def test_such_a_grid_is_not_trusted_with_a_node_that_runs_empty():
    def warnings(actions):
        return warnings_of(ehpolicy.evaluate(hard_case("large-store"), actions), "coarse-grid")

    assert warnings([4, 4, 4]) and not warnings([3, 4, 4])


def test_on_a_random_harvest_the_time_from_0_v_includes_the_dark_spells_and_the_boot():
    light = {"distribution": "uniform", "min": "1 mJ", "max": "1 mJ"}
    document = {
        "frame": "1 s",
        "storage": {"capacitance": "10 mF", "v_min": "2 V", "v_on": "3 V", "v_max": "4 V"},
        "node": {"boot": "20 mJ"},
        "harvest": {"modes": [light, {"distribution": "uniform", "max": 0}], "transitions": [[0.9, 0.1]] * 2},
        "radio": {"actions": [{"cost": "2 mJ", "reward": 1}]},
        "sensor": {"thresholds": ["2.5 V"]},
    }
    # 45 mJ to v_on. The boot leaves 5 mJ above cut-off, and the threshold lies at 11.25 mJ.
    assert ehpolicy.evaluate(scenario_of(document), [0, 1]).from_flat_s == approx((45 + 7) / 0.9, rel=0.03)


def test_without_units_there_is_no_time_in_seconds():
    assert "from_flat_s" not in ehpolicy.evaluate(example("paper"), [4, 26]).as_dict()
