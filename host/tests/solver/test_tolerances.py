"""Tolerances on a random harvest: the proof is of the best table that keeps the limits in every corner."""

import copy
from itertools import product
from random import Random

import pytest
from pytest import approx

import ehpolicy
from scenario.writing import example, scenario_of
from solver.oracle import Oracle
from solver.random_nodes import seeds
from support import miss_of


def small_node(seed, failure_rate):
    random = Random(seed)
    weights = [random.random() for _ in range(5)]
    return {
        "storage": {"capacity": 10, "leakage": 0.4},
        "harvest": {"pmf": [weight / sum(weights) for weight in weights]},
        "radio": {
            "actions": [{"cost": cost, "reward": cost ** random.uniform(0.7, 1)} for cost in (1, 2, 3, 5)]
        },
        "sensor": {"zones": 2, "thresholds": random.choice(["optimal", "equal"])},
        "limits": {"failure_rate": failure_rate},
        "grid": {"rounding": "split"},
    }


def corner_oracles(document):
    for leakage, radio in product((0.0, 2.0), (0.7, 1.3)):
        corner = copy.deepcopy(document)
        corner["storage"]["leakage"] *= leakage
        for action in corner["radio"]["actions"]:
            action["cost"] *= radio
        yield Oracle(corner)


@pytest.mark.parametrize("failure_rate", [0, 0.02])
def test_the_proven_table_is_the_best_of_those_that_keep_the_limit_in_every_corner(failure_rate):
    dearer = 0
    for seed in seeds(4):
        document = small_node(seed, failure_rate)
        nominal, corners = Oracle(document), list(corner_oracles(document))
        ranked = sorted(nominal.policies(), key=lambda policy: -nominal.evaluate(*policy)[0])
        best = next(
            policy
            for policy in ranked
            if all(one.meets_limit(*policy, one.evaluate(*policy)[1]) for one in (nominal, *corners))
        )
        found = ehpolicy.solve(scenario_of(document | {"tolerance": {"leakage": "100%", "radio": "30%"}}))
        assert found.proven and found.reward == approx(nominal.evaluate(*best)[0])
        assert [case.passed for case in found.cases] == [True] * 5
        expected = [one.evaluate(found.thresholds, found.actions)[0] for one in corners]
        assert sorted(case.reward for case in found.cases[1:]) == approx(sorted(expected))
        dearer += found.reward < 0.99 * ehpolicy.solve(scenario_of(document)).reward
    assert dearer


def test_the_promise_of_no_failures_holds_for_a_reading_that_is_too_high():
    free = {
        "sensor": {"zones": 2, "thresholds": "optimal"},
        "radio.packets": [150],
        "sensor.range": ["2.01 V", "2.2 V"],
    }
    exact, off = (example("indoor-beacon", free | {"tolerance.reading": error}) for error in ("0%", "2%"))
    for_exact, for_off = ehpolicy.solve(exact), ehpolicy.solve(off)
    assert for_off.thresholds_v[0] == approx(1.02 * for_exact.thresholds_v[0], abs=0.003)
    assert {case.failure_rate for case in for_off.cases} == {0}
    assert "reading +2%" in miss_of(
        ehpolicy.evaluate(off, table=ehpolicy.export(for_exact)), "limits.failure_rate"
    )


def test_a_smaller_store_does_not_make_an_ideal_radios_action_cheaper():
    result = ehpolicy.evaluate(example("paper", {"tolerance.capacity": "-20%"}), [0, 90], thresholds=[95])
    assert [case.reward > 0 for case in result.cases] == [True, False]
    assert "capacity -20%" in miss_of(result, "packets")


STEADY = {
    "harvest": {"distribution": "uniform", "min": "3 mJ", "max": "9 mJ"},
    "sensor": {"zones": 2, "thresholds": "optimal"},
    "limits": {"min_voltage": "3 V"},
    "grid.levels": 200,
}


def test_a_limit_on_voltage_holds_on_a_random_harvest():
    best = ehpolicy.solve(example("indoor-beacon", STEADY | {"tolerance.reading": "50 mV"}))
    assert best.proven and best.unmet_limits == [] and best.thresholds_v[0] > 3.05
    assert 3 <= best.requirements[0].worst < 3.4
    lower = ehpolicy.evaluate(example("indoor-beacon", STEADY), [0, 6], thresholds=[20])
    assert miss_of(lower, "limits.min_voltage")


def test_a_voltage_that_long_nights_break_is_reported_and_still_gives_a_table():
    best = ehpolicy.solve(
        example("indoor-beacon", {"limits.min_voltage": "3.3 V", "sensor.thresholds": ["3.45 V"]}),
        time_limit_s=1,
    )
    assert best.reward > 0 and miss_of(best, "limits.min_voltage")
