"""The interval must hold in all but one run in a thousand, and still be narrow enough to catch something."""

import numpy as np
import pytest
from scipy.stats import binom

import ehpolicy
from ehpolicy.model.tables import table_of
from ehpolicy.solver.batteries import RandomBattery
from ehpolicy.solver.chain.deviations import interval
from ehpolicy.solver.chain.policy_chain import PolicyChain
from support import EXAMPLES

SUN_AND_DARK = [{"distribution": "geometric", "mean": 20, "max": 50}, {"pmf": [1.0]}]
CASES = {
    "baseline": ({}, [4, 26]),
    "slow start": ({"sensor.zones": 1, "grid.euler_steps": None}, [6]),
    "slow modes": (
        {"harvest": {"modes": SUN_AND_DARK, "transitions": [[0.99, 0.01], [0.01, 0.99]]}},
        [4, 26],
    ),
    "falls into a trap": ({"storage.initial": 100}, [11, 28]),
    "periodic": ({"harvest": {"pmf": [0] * 10 + [1]}, "storage.efficiency": None}, [0, 30]),
    "imperfect": (
        {"sensor.noise": 6, "sensor.hysteresis": 10, "grid.rounding": "split", "node.wake": 0.5},
        [2, 26],
    ),
}


def chain_of(overrides, actions):
    inner = ehpolicy.evaluate(ehpolicy.load(EXAMPLES / "paper.toml", overrides), actions).outcome
    return PolicyChain(inner.model, inner.policy)


def bounds(chain, frames, false_alarms):
    return interval(
        chain, chain.choice_rewards, frames, false_alarms, chain.start_state(chain.model.initial_level)
    )


def simulated_reward(chain, table, frames, seed):
    battery, zone = RandomBattery(chain.model, seed), 0
    for _ in range(frames):
        zone = table.track(zone, battery.read())
        battery.spend(table.zones[zone].action)
        zone = table.track(zone, battery.read())
        battery.charge()
    return battery.reward / frames


@pytest.mark.parametrize("name", CASES)
def test_runs_leave_the_interval_no_more_often_than_promised(name):
    chain = chain_of(*CASES[name])
    table = table_of(chain.model, chain.policy)
    rewards = np.array([simulated_reward(chain, table, 400, seed) for seed in range(40)])
    low, high = bounds(chain, 400, 0.1)
    assert ((rewards < low - 1e-9) | (rewards > high + 1e-9)).mean() <= 0.1
    assert high - low < max(9 * rewards.std(), 0.01)


def test_for_independent_frames_it_lies_just_outside_the_exact_quantiles():
    # A store of one quantum that is emptied in every frame: each frame but the first is a coin toss.
    chain = chain_of({"storage": {"capacity": 1}, "harvest": {"pmf": [0.7, 0.3]}, "sensor.zones": 1}, [1])
    low, high = np.array(bounds(chain, 10_001, 1e-3)) * 10_001 / chain.model.rewards[1]
    exact_low, exact_high = binom.interval(1 - 1e-3, 10_000, 0.3)
    assert low < exact_low < exact_high < high
    assert high - low < 1.25 * (exact_high - exact_low)
