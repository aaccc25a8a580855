"""The side of exact_level.py that runs in the peers' environment.

In the two-step form, state L + x is the moment between paying and charging, with x left.
"""

import json
import sys
from pathlib import Path

import mdpsolver
import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse

from benchmarks.peers.arrays import Integers, ModelArrays
from benchmarks.peers.measuring import measure

# QuantEcon has no average reward. A horizon of a million steps gives the same policy on the benchmark.
_DISCOUNT = 1 - 1e-6
_TOLERANCE = 1e-9
# mdpsolver's iteration for the average reward needs an aperiodic chain, and two steps have period 2.
# Lingering between them stretches every frame alike, so the best policy is the same.
_LINGER = 0.25


def solve_with_quantecon(model: ModelArrays, two_step: bool) -> Integers:
    """Policy iteration on sparse state-action pairs. Dense ones and its other methods are no faster."""
    levels = len(model.kernel)
    choices = [model.choices(level) for level in range(levels)]
    states = np.repeat(np.arange(levels), [len(actions) for actions in choices])
    actions = np.concatenate(choices)
    left, rewards = model.pay(states, actions)
    kernel = sparse.csr_matrix(model.kernel)
    if two_step:
        moves = sparse.csr_matrix(
            (
                np.concatenate([np.ones(len(left)), kernel.data]),
                np.concatenate([levels + left, kernel.indices]),
                np.concatenate([np.arange(len(left)), len(left) + kernel.indptr]),
            ),
            shape=(len(left) + levels, 2 * levels),
        )
        states = np.concatenate([states, levels + np.arange(levels)])
        actions, rewards = np.pad(actions, (0, levels)), np.pad(rewards, (0, levels))
    else:
        moves = kernel[left]
    result = DiscreteDP(rewards, moves, _DISCOUNT, states, actions).solve("policy_iteration")
    return np.asarray(result.sigma[:levels])


def solve_with_mdpsolver(model: ModelArrays, two_step: bool) -> Integers:
    """Modified policy iteration for the average reward, on sparse lists whose rows are shared."""
    levels = len(model.kernel)
    choices = [model.choices(level) for level in range(levels)]
    paid = [model.pay(np.array(level), actions) for level, actions in enumerate(choices)]
    rewards = [earned.tolist() for _, earned in paid]

    # Where a move leads, and how likely each end is, by the level left after paying.
    ends = [np.flatnonzero(row).tolist() for row in model.kernel]
    chances = [(row[row > 0] * (1 - _LINGER if two_step else 1)).tolist() for row in model.kernel]
    charging_ends, charging_chances = [], []
    if two_step:
        charging_ends = [[[*row, levels + left]] for left, row in enumerate(ends)]
        charging_chances = [[[*row, _LINGER]] for row in chances]
        rewards += [[0.0]] * levels
        ends, chances = [[levels + left] for left in range(levels)], [[1.0]] * levels

    solver = mdpsolver.model()
    solver.mdp(
        rewards=rewards,
        tranMatProbs=[[chances[x] for x in left.tolist()] for left, _ in paid] + charging_chances,
        tranMatColumns=[[ends[x] for x in left.tolist()] for left, _ in paid] + charging_ends,
    )
    # Ten evaluation sweeps a round were faster than the default hundred.
    solver.solve(algorithm="mpi", criterion="average", tolerance=_TOLERANCE, parIterLim=10)
    return np.array([choices[level][index] for level, index in enumerate(solver.getPolicy()[:levels])])


def main(peer: str, model_file: str, form: str) -> None:
    solve = {"quantecon": solve_with_quantecon, "mdpsolver": solve_with_mdpsolver}[peer]
    two_step = {"one-step": False, "two-step": True}[form]
    model = ModelArrays.load(Path(model_file))
    warm_up = ModelArrays(np.full((2, 2), 0.5), np.arange(2), np.arange(2.0), np.arange(0))
    solve(warm_up, two_step)
    actions, solve_s, peak_bytes = measure(lambda: solve(model, two_step))
    print(json.dumps([solve_s, peak_bytes, actions.tolist()]))


if __name__ == "__main__":
    main(*sys.argv[1:])
