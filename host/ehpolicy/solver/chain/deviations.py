"""How far the mean of n frames can stray from the long-run average: a Chernoff bound on the chain itself.

For a sum S of values along the chain, P(S >= s) <= exp(-t s) E[exp(t S)] for every t > 0, and E[exp(t S)] is
an entry of M^n 1, where M is the chain's matrix with each choice weighted by exp(t * value). So the bound
holds for any start, however the frames are correlated, and for chains with several classes.
"""

import math

import numpy as np

from ehpolicy import core
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.solver.chain.policy_chain import PolicyChain

ANY_START = -1
_CELLS_OF_WORK = 1_000_000_000
_TILTS = (1e-5, 50.0)  # for values from 0 to 1
_NARROWINGS = 8


def interval(
    chain: PolicyChain, choice_values: Floats, frames: int, false_alarms: float, start: int
) -> tuple[float, float]:
    """Return a range that the mean of `frames` frames from `start` leaves with a chance of `false_alarms`."""
    least, most = float(choice_values.min()), float(choice_values.max())
    if least == most:
        return least, most
    values = (choice_values - least) / (most - least)
    low = 1 - _highest_mean(chain, 1 - values, frames, false_alarms / 2, start)
    high = _highest_mean(chain, values, frames, false_alarms / 2, start)
    return least + low * (most - least), least + high * (most - least)


def _highest_mean(chain: PolicyChain, values: Floats, frames: int, chance: float, start: int) -> float:
    """Return a mean of values from 0 to 1 that is exceeded with at most this chance."""
    states, is_seen = np.arange(len(chain.state_shares)), np.empty(len(chain.state_shares), np.int64)
    if start != ANY_START:  # only the states that it leads to count
        count = core.banded_reachable(matrix=chain.matrix(), start=start, states=states, is_seen=is_seen)
        states = np.sort(states[:count])

    def bound(log_tilt: float) -> float:
        tilt = math.exp(log_tilt)
        matrix = chain.matrix(np.exp(tilt * values))
        return (_log_growth(matrix, states, start, frames) - math.log(chance)) / (tilt * frames)

    # Every tilt gives a valid bound. A golden-section search finds a good one.
    golden, (low, high) = (math.sqrt(5) - 1) / 2, map(math.log, _TILTS)
    left, right = high - golden * (high - low), low + golden * (high - low)
    at_left, at_right = bound(left), bound(right)
    for _ in range(_NARROWINGS):
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            at_left = bound(left := high - golden * (high - low))
        else:
            low, left, at_left = left, right, at_right
            at_right = bound(right := low + golden * (high - low))
    return min(at_left, at_right, 1.0)


def _log_growth(matrix: core.Banded, states: Ints, start: int, frames: int) -> float:
    """Bound log (M^frames 1)[start] from above. No entry ever outgrows the fastest of the last step."""
    vector, scratch = np.zeros((2, len(matrix.first)))
    vector[states] = 1.0
    steps = min(frames, _CELLS_OF_WORK // len(matrix.cells) + 1)
    growth = core.banded_multiply_repeatedly(
        matrix=matrix, states=states, frames=frames, most_steps=steps, vector=vector, scratch=scratch
    )
    at_start = 0.0 if start == ANY_START else math.log(vector[start])
    return growth.log_scale + at_start + (frames - growth.steps) * growth.log_fastest
