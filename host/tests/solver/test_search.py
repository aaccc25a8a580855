"""The search against exhaustive search, value iteration and the linear programme."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import ehpolicy
from ehpolicy.scenario import changed
from scenario.writing import example, model_of
from solver.oracle import Oracle
from solver.random_nodes import random_node, seeds, tolerance
from support import unmet_codes, warnings_of

EXACT_LEVEL = {"zones": "perfect"}
HEURISTICS = ("ideal_on_real", "balanced", "low_complexity", "low_complexity_weighted")


@pytest.mark.parametrize("seed", seeds(20))
def test_the_search_proves_what_exhaustive_search_finds(seed):
    scenario, oracle = random_node(seed)
    best, optimum, close = ehpolicy.solve(scenario), oracle.best_reward(), tolerance(oracle)
    reward, failure_rate, _ = oracle.evaluate(best.thresholds, best.actions)
    assert best.reward == approx(optimum, **close)
    assert best.reward == approx(reward, **close)
    assert best.proven
    assert best.upper_bound == approx(best.reward, rel=1e-9, abs=1e-11)
    assert tuple(best.thresholds) in oracle.threshold_choices()
    assert oracle.meets_limit(best.thresholds, best.actions, failure_rate)
    assert unmet_codes(best) == ([] if best.packets_per_frame else ["packets"])
    assert best.reward == ehpolicy.evaluate(scenario, best.actions, thresholds=best.thresholds).reward


@pytest.mark.parametrize("seed", seeds(20))
def test_a_search_that_stops_early_keeps_an_honest_bound(seed):
    scenario, _ = random_node(seed)
    optimum = ehpolicy.solve(scenario).reward
    for gap, time_limit_s in ((1e-9, 0), (0.2, 30)):
        early = ehpolicy.solve(scenario, gap=gap, time_limit_s=time_limit_s)
        assert early.reward - 1e-9 <= optimum <= early.upper_bound + 1e-12
        assert unmet_codes(early) == ([] if early.packets_per_frame else ["packets"])
        if early.proven:
            assert early.upper_bound <= early.reward * (1 + gap) + 1e-11
        else:
            assert warnings_of(early, "not-proven")


def test_no_time_proves_nothing_about_a_large_tree():
    early = ehpolicy.solve(example("paper", {"sensor.zones": 12}), time_limit_s=0)
    assert not early.proven
    assert early.reward <= 0.170864946 < early.upper_bound < 0.177313


def _arrays(oracle):
    states, rewards, chances = zip(*oracle.decision_process(), strict=True)
    return np.array(states), np.array(rewards), np.array(chances)


def gains_by_linear_programme(oracle):
    """The multichain programme (Puterman, section 9.3): the least g with g >= P g and g + h >= r + P h."""
    states, rewards, chances = _arrays(oracle)
    here = np.eye(chances.shape[1])[states]
    constraints = np.block([[chances - here, 0 * here], [-here, chances - here]])
    objective = np.repeat([1.0, 0.0], here.shape[1])
    solved = linprog(objective, constraints, np.r_[0 * rewards, -rewards], bounds=(None, None))
    assert solved.success
    return solved.x[: here.shape[1]]


def gain_by_value_iteration(oracle, sweeps=3000):
    """Half of each step stays put, which removes any period. None where it has not settled."""
    states, rewards, chances = _arrays(oracle)
    firsts, values = np.flatnonzero(np.diff(states, prepend=-1)), np.zeros(chances.shape[1])
    gains = []
    for _ in range(sweeps):
        updated = np.maximum.reduceat(rewards + (chances @ values + values[states]) / 2, firsts)
        gains.append(updated - values)
        values = updated
    return gains[-1][oracle.initial] if np.allclose(gains[-1], gains[sweeps // 2], 0, 1e-9) else None


@pytest.mark.parametrize("seed", seeds(15))
def test_the_exact_level_optimum_is_that_of_the_decision_process(seed):
    limits = {"failure_rate": 0} if seed % 3 == 0 else {}
    scenario, oracle = random_node(seed, sensor=EXACT_LEVEL, limits=limits)
    close = {"rel": max(tolerance(oracle)["rel"], 1e-6), "abs": max(tolerance(oracle)["abs"], 1e-7)}
    gains = gains_by_linear_programme(oracle)
    optimum = gains[oracle.initial]
    assert gain_by_value_iteration(oracle) in (None, approx(optimum, **close))
    if len(oracle.transitions) == 1:
        best = ehpolicy.solve(scenario)
        assert best.proven
        assert best.reward == approx(optimum, **close)
    else:
        two_zones = changed(scenario, {"sensor.zones": 2})
        # With modes it is a bound, and is tight where the start does not matter.
        bound = ehpolicy.compare(two_zones).policies["perfect"].reward
        assert np.clip(bound, optimum, gains.max()) == approx(bound, **close)


def test_the_bound_with_modes_leaves_out_a_mode_that_is_never_reached():
    harvest = {"modes": [{"pmf": [0, 1]}, {"pmf": [0, 0, 0, 1]}], "transitions": [[1, 0], [0, 1]]}
    overrides = {"storage": {"capacity": 9}, "harvest": harvest, "reward.snr": 1}
    assert ehpolicy.compare(example("paper", overrides)).policies["perfect"].reward == approx(np.log(2))


def test_value_iteration_gives_the_papers_exact_level_optimum():
    pmf = model_of(example("paper")).arrivals[0].probabilities.tolist()
    oracle = Oracle(example("paper").document | {"harvest": {"pmf": pmf}})
    assert gain_by_value_iteration(oracle, 400) == approx(0.171449007, rel=1e-7)


@pytest.mark.parametrize("seed", seeds(20))
def test_bounds_optima_and_heuristics_are_in_order(seed):
    scenario, oracle = random_node(seed)
    compared = ehpolicy.compare(scenario)
    policies, slack = compared.policies, 1e-8
    assert compared.bounds["lossless"] + slack >= compared.bounds["storable"]
    assert compared.bounds["storable"] + slack >= policies["perfect"].reward
    assert policies["perfect"].reward + slack >= policies["optimal"].reward
    assert policies["ideal_perfect"].reward + slack >= policies["ideal_optimal"].reward
    for name in HEURISTICS:
        rival = policies[name]
        reward, failure_rate, _ = oracle.evaluate(rival.thresholds, rival.actions)
        assert rival.reward == approx(reward, **tolerance(oracle))
        assert rival.meets_limits == oracle.meets_limit(rival.thresholds, rival.actions, failure_rate)
        assert not rival.meets_limits or policies["optimal"].reward + slack >= rival.reward
