"""How far the mean of n frames can stray from the long-run average: a Chernoff bound on the chain itself.

For a sum S of values along the chain, P(S >= s) <= exp(-t s) E[exp(t S)] for every t > 0, and E[exp(t S)] is
an entry of M^n 1, where M is the chain's matrix with each choice weighted by exp(t * value). So the bound
holds for any start, however the frames are correlated, and for chains with several classes.
"""

import math

import numpy as np

from ehpolicy.model.compiled import compiled
from ehpolicy.model.spec import Bools, Floats
from ehpolicy.solver.chain.banded import Banded, dot
from ehpolicy.solver.chain.policy_chain import PolicyChain

ANY_START = -1
_CELLS_OF_WORK = 1e9
# The powers of M stop once their growth is known this well, in the logarithm of the final product.
_SETTLED = 0.05
_LEAST_ENTRY = 1e-250
_TILTS = (1e-5, 50.0)  # for values from 0 to 1
_NARROWINGS = 8


def interval(
    chain: PolicyChain, choice_values: Floats, frames: int, false_alarms: float, start: int
) -> tuple[float, float]:
    """The mean over `frames` frames from state `start` falls outside with a chance below `false_alarms`."""
    least, most = float(choice_values.min()), float(choice_values.max())
    if least == most:
        return least, most
    values, states = (choice_values - least) / (most - least), _reachable(chain.matrix(), start)
    low = 1 - _highest_mean(chain, 1 - values, frames, false_alarms / 2, start, states)
    high = _highest_mean(chain, values, frames, false_alarms / 2, start, states)
    return least + low * (most - least), least + high * (most - least)


def _highest_mean(
    chain: PolicyChain, values: Floats, frames: int, chance: float, start: int, states: Bools
) -> float:
    def bound(log_tilt: float) -> float:
        tilt = math.exp(log_tilt)
        matrix = chain.matrix(np.exp(tilt * values))
        steps = int(min(frames, _CELLS_OF_WORK / len(matrix.cells) + 1))
        return (_log_growth(matrix, states, start, frames, steps) - math.log(chance)) / (tilt * frames)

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


@compiled
def _reachable(matrix: Banded, start: int) -> Bools:
    seen = np.full(len(matrix.first), start == ANY_START)
    waiting, count = np.full(len(seen), start), int(start != ANY_START)
    seen[start] = True
    while count:
        count -= 1
        state = waiting[count]
        for target in range(matrix.first[state], matrix.last[state] + 1):
            if matrix.cells[matrix.base[state] + target] > 0 and not seen[target]:
                seen[target], waiting[count] = True, target
                count += 1
    return seen


@compiled
def _log_growth(matrix: Banded, states: Bools, start: int, frames: int, steps: int) -> float:
    """At least log (M^frames 1)[start]. No entry ever grows faster than the fastest did in the last step."""
    now, after, log_scale = np.ones(len(states)), np.zeros(len(states)), 0.0
    for taken in range(1, steps + 1):
        slowest, fastest, largest = math.inf, 0.0, 0.0
        for state in range(len(states)):
            if states[state]:
                first = matrix.first[state]
                entry = dot(
                    matrix.cells, matrix.base[state] + first, now, first, matrix.last[state] + 1 - first
                )
                slowest, fastest = min(slowest, entry / now[state]), max(fastest, entry / now[state])
                after[state], largest = entry, max(largest, entry)
        for state in range(len(states)):
            now[state] = max(after[state] / largest, _LEAST_ENTRY)
        log_scale += math.log(largest)
        if taken == steps or (frames - taken) * math.log(fastest / slowest) < _SETTLED:
            at_start = 0.0 if start == ANY_START else math.log(now[start])
            return log_scale + at_start + (frames - taken) * math.log(fastest)
    return math.inf
