"""The exact evaluation of a policy, against the dense oracle and against chains solved by hand."""

from random import Random

import pytest
from pytest import approx

import ehpolicy
from ehpolicy.solver.chain.policy_chain import PolicyChain
from scenario.writing import example, scenario_of
from solver.random_nodes import random_node, seeds, tolerance
from support import warnings_of


@pytest.mark.parametrize("seed", seeds(30))
def test_evaluation_agrees_with_the_oracle(seed):
    scenario, oracle = random_node(seed)
    policies, close = list(oracle.policies()), tolerance(oracle)
    for thresholds, actions in Random(seed).choices(policies, k=4):
        result = ehpolicy.evaluate(scenario, actions, thresholds=thresholds)
        reward, failure_rate, zone_shares = oracle.evaluate(thresholds, actions)
        assert result.reward == approx(reward, **close)
        assert result.failure_rate == approx(failure_rate, **close)
        assert result.zone_shares == approx(zone_shares, **close)
        if (frames := oracle.cold_start(thresholds, actions)) is not None:
            assert result.cold_start_frames == approx(frames, rel=100 * close["rel"])


@pytest.mark.parametrize("seed", seeds(15))
def test_energy_shares_match_the_flows_of_the_charging_step(seed):
    """`lost` is reported as the remainder, so it is checked against the loss that charging itself counts."""
    scenario, oracle = random_node(seed, grid={"rounding": "split"})
    thresholds, actions = Random(seed).choice(list(oracle.policies()))
    result = ehpolicy.evaluate(scenario, actions, thresholds=thresholds)
    chain = PolicyChain(result.outcome.model, result.outcome.policy)
    charging, modes = chain.model.charging, chain.moves.states % chain.model.modes
    weights = chain.state_shares[chain.moves.states] * chain.moves.chances
    shares, harvest = result.energy.as_dict(), weights @ charging.mean_arrival[modes]
    assert sum(shares.values()) == approx(1 if harvest else 0)
    assert min(shares.values()) >= -1e-5
    assert shares["lost"] * harvest == approx(weights @ charging.lost[modes, chain.moves.lefts], abs=1e-8)


def test_slowly_changing_modes_give_two_thirds():
    """From storm's bug 824: iteration stops long before such a chain has mixed."""
    scenario = scenario_of(
        {
            "storage": {"capacity": 4},
            "harvest": {
                "modes": [{"pmf": [0, 1]}, {"pmf": [1]}],
                "transitions": [[0.9999999, 0.0000001], [0.0000002, 0.9999998]],
            },
            "radio": {"actions": [{"cost": 1, "reward": 1}]},
            "sensor": {"zones": 1},
        }
    )
    best = ehpolicy.solve(scenario)
    assert best.proven
    assert best.reward == approx(2 / 3, abs=1e-9)
    assert ehpolicy.evaluate(scenario, [1]).reward == best.reward


def test_a_periodic_chain_gives_one_third():
    scenario = scenario_of(
        {
            "storage": {"capacity": 6},
            "harvest": {"pmf": [0, 1]},
            "radio": {"actions": [{"cost": 3, "reward": 1}]},
            "sensor": {"thresholds": [3]},
        }
    )
    best = ehpolicy.solve(scenario)
    assert (best.reward, best.actions, best.proven) == (approx(1 / 3, abs=1e-12), [0, 1], True)
    assert (best.first_packet_frames, best.cold_start_frames) == (3, float("inf"))


def test_closed_classes_are_weighed_by_the_chance_of_ending_in_them():
    modes = [{"pmf": [0, 1]}, {"pmf": [0, 1]}, {"pmf": [1]}]
    scenario = scenario_of(
        {
            "storage": {"capacity": 4},
            "harvest": {"modes": modes, "transitions": [[0.6, 0.1, 0.3], [0, 1, 0], [0, 0, 1]]},
            "radio": {"actions": [{"cost": 1, "reward": 1}]},
            "sensor": {"zones": 1},
        }
    )
    result = ehpolicy.evaluate(scenario, [1])
    assert (result.reward, result.failure_rate) == approx((0.25, 0.75))
    assert [(trap.highest_level, trap.chance) for trap in result.traps] == [(0, approx(0.75))]


def test_the_trap_near_empty_is_named():
    result = ehpolicy.evaluate(example("paper"), [11, 28])
    assert (result.reward, result.failure_rate, result.cold_start_frames) == (0, approx(1), float("inf"))
    assert [(trap.lowest_level, trap.highest_level) for trap in result.traps] == [(0, 6)]
    assert "level 0 and level 6" in warnings_of(result, "trap")[0]


def test_a_chain_of_many_levels_is_solved_like_a_short_one():
    """With an ideal store, a table that spends less than the mean harvest earns in nearly every frame."""
    scenario = example(
        "paper",
        {
            "storage": {"capacity": 20_000},
            "grid": {},
            "radio.actions": [{"cost": 10, "reward": 1}],
            "reward": None,
        },
    )
    result = ehpolicy.evaluate(scenario, [0, 1])
    assert result.reward == approx(1, abs=1e-12)
    assert result.energy.spilled == approx(0.5)


def test_a_full_store_that_takes_aeons_to_reach_does_not_hide_the_reward():
    """The node gains a quantum in one frame of 1,000 and else loses one, so the top is 1e-1200 away."""
    node = {
        "storage": {"capacity": 400},
        "harvest": {"pmf": [0.999, 0, 0.001]},
        "radio": {"actions": [{"cost": 1, "reward": 1}]},
    }
    result = ehpolicy.evaluate(scenario_of(node), [0, 1], thresholds=[1])
    assert (result.reward, sum(result.zone_shares)) == approx((0.002, 1))
