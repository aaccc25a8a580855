"""Searches, sizes and remedies follow the rules of the sign-off."""

from random import Random

import pytest

import ehpolicy
from scenario.writing import example
from support import miss_of, requirement
from weather import CELL_NODE, outdoors, sunlight_uw, sunny

WHOLE = {"harvest.holdout": 0}
SLEEPY = WHOLE | {"limits": None, "node.sleep": "5 uA", "reward.model": "packets"}


def test_a_fit_keeps_the_node_alive_unless_it_may_die(tmp_path):
    light = sunlight_uw(14, dark_days=(6,))
    living, dying = (
        ehpolicy.solve(sunny(tmp_path, SLEEPY | {"storage.capacitance": "0.7 F"} | more, light))
        for more in ({}, {"limits.may_die": True})
    )
    assert living.verdict == dying.verdict == "pass"
    assert not living.replay.dead_frames and dying.replay.dead_frames
    assert dying.replay.packets > living.replay.packets > 0


def test_a_node_that_must_die_gets_a_remedy_that_works(tmp_path):
    overrides, light = SLEEPY | {"storage.capacitance": "0.2 F"}, sunlight_uw(14, dark_days=(6,))
    best = ehpolicy.solve(sunny(tmp_path, overrides, light))
    assert miss_of(best, "limits.may_die") and best.replay.packets
    with pytest.raises(ehpolicy.CheckError, match=r"limits\.may_die"):
        ehpolicy.export(best)
    larger = {"storage.capacitance": best.remedies["storage.capacitance"]}
    assert ehpolicy.solve(sunny(tmp_path, overrides | larger, light)).verdict == "pass"


@pytest.mark.usefixtures("without_advice")
def test_a_fit_meets_a_time_for_the_recovery(tmp_path):
    overrides = SLEEPY | {"storage.capacitance": "3 F", "storage.initial": "4 V", "tolerance.harvest": "0%"}
    overrides |= {
        "storage.efficiency": {"model": "quadratic", "beta": 2},
        "limits": {"failure_rate": 0, "min_voltage": "2.1 V"},
    }
    free = ehpolicy.solve(sunny(tmp_path, overrides, sunlight_uw(14)))
    limit = {"limits.recovery": f"{0.75 * free.recovery.wait_s} s"}
    hasty = ehpolicy.solve(sunny(tmp_path, overrides | limit, sunlight_uw(14)))
    assert hasty.verdict == "pass" and hasty.recovery.wait_s <= 0.75 * free.recovery.wait_s


def test_a_tight_recovery_costs_a_running_node_no_margin(tmp_path):
    scenario = sunny(tmp_path, WHOLE | {"limits.max_silence": "1 h", "sensor.zones": 2}, sunlight_uw(14))
    free = ehpolicy.solve(scenario)
    tight = {"limits.recovery": f"{1.01 * free.recovery.wait_s} s"}
    table = ehpolicy.export(ehpolicy.solve(ehpolicy.scenario.changed(scenario, tight)))
    assert ehpolicy.evaluate(scenario, table=table).margins.harvest >= free.margins.harvest - 0.02 > 0.1


def test_a_size_lets_a_flat_node_come_back(tmp_path):
    overrides = WHOLE | {"sensor.zones": 2, "node.dead": "1 mW", "storage.initial": "4 V"}
    needed, waived = (
        ehpolicy.size(sunny(tmp_path, overrides | more, sunlight_uw(8)), max_silence="6 h", vary="panel")
        for more in ({}, {"limits.recovery": False})
    )
    assert needed.verdict == waived.verdict == "pass" and needed.size > 5 * waived.size


@pytest.mark.parametrize("noise", [None, "20 mV"])
@pytest.mark.usefixtures("full_fits", "without_advice")
def test_a_fitted_table_holds_with_parts_and_noise_that_it_never_met(tmp_path, noise):
    """Its bursts are a fifth of the store, so the luck of the last one before the night decides much."""
    stated = WHOLE | {"storage.capacitance": "0.3 F", "storage.initial": "4 V", "limits.max_silence": "1 h"}
    stated |= {"harvest.scale": 6, "sensor.noise": noise}
    tolerance = {"tolerance": {"capacitance": "20%", "reading": "2%", "harvest": "0%"}}
    best = ehpolicy.solve(sunny(tmp_path, stated | tolerance, sunlight_uw(20)))
    assert best.verdict == "pass" and best.further_cases >= 10
    table, random = ehpolicy.export(best), Random(1)
    for _ in range(1 if noise else 4):  # each sign-off draws the noise many times
        parts = {
            "storage.capacitance": f"{0.3 * random.uniform(0.8, 0.82)} F",
            "sensor.error": f"{random.uniform(-2, 2):+}%",
        }
        assert not ehpolicy.evaluate(sunny(tmp_path, stated | parts, sunlight_uw(20)), table=table).misses


@pytest.mark.parametrize("panel_mw", [150, 400])
@pytest.mark.usefixtures("without_advice")
def test_spare_safety_goes_into_service(tmp_path, panel_mw):
    """The shortest interval has margin enough, so slowing down in the worst case gains nothing."""
    overrides = WHOLE | {"harvest.panel.power": f"{panel_mw} mW", "limits.max_silence": "6 h"}
    overrides |= {"tolerance.capacity": "-40%", "storage.initial": "4.1 V", "harvest.repeat": False}
    scenario = outdoors(tmp_path, CELL_NODE, overrides, sun=2 * sunlight_uw(14, dark_days=(7,)))
    fixed, best = ehpolicy.evaluate(scenario, [0, 1], thresholds=[20]), ehpolicy.solve(scenario)
    assert fixed.margins.harvest >= 0.25 and best.margins.harvest >= 0.25
    assert (
        requirement(best, "limits.max_silence").worst == requirement(fixed, "limits.max_silence").worst == 300
    )


@pytest.mark.usefixtures("without_advice")
def test_on_a_random_harvest_a_search_avoids_a_boot_loop():
    eager = {"limits": None, "tolerance": None, "sensor": {"zones": 2, "thresholds": ["3 V"]}}
    eager |= {"storage.v_on": "2.004 V", "radio.packets": [1], "radio.overhead": "2 mJ", "harvest.scale": 4}
    scenario = example("indoor-beacon", eager)
    assert miss_of(ehpolicy.evaluate(scenario, [1, 1]), "limits.recovery")
    best = ehpolicy.solve(scenario)
    assert best.verdict == "pass" and best.actions == [0, 1]
    assert ehpolicy.solve(example("indoor-beacon", eager | {"limits.recovery": False})).actions == [1, 1]


def test_a_comparison_replays_a_policy_before_it_says_that_it_meets_the_limits(tmp_path):
    overrides = {"sensor": {"thresholds": ["2.2 V"]}, "grid.levels": 100}
    hourly, patient = (
        ehpolicy.compare(
            sunny(tmp_path, overrides | {"limits": limits}, sunlight_uw(10, dark_days=(4, 5, 6)))
        )
        for limits in ({"failure_rate": 0, "max_silence": "1 h"}, {"failure_rate": 0, "may_die": True})
    )
    assert patient.policies["optimal"].meets_limits and not hourly.policies["optimal"].meets_limits
