"""Depth-first branch and bound over boxes. It runs in short spells and hands each promising policy back."""

from typing import NamedTuple

import numpy as np

from ehpolicy.model.compiled import compiled, inlined
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.solver.chain.assembly import Moves
from ehpolicy.solver.proof.branching import pick_cut, tighten
from ehpolicy.solver.proof.iteration import choose, greedy_moves, policy_step, share_step, value_step
from ehpolicy.solver.proof.relaxation import WORST, Problem, Work, cover, reachable_levels, sweep, zone_count

# Sweeps between two steps of policy iteration, for chains that mix slowly and quickly.
SLOW_PATIENCE, QUICK_PATIENCE = 2, 30
_MOST_POLICY_STEPS = 16
# A box is split at once when its estimate is above the cutoff by this share of what is still uncertain.
_DECISIVENESS = 0.1
_SETTLED = 1e-11


class Stack(NamedTuple):
    """The open boxes, each with the bound, h and shares of its parent."""

    boxes: Ints
    bounds: Floats
    values: Floats
    shares: Floats

    @classmethod
    def of(cls, problem: Problem, box: Ints) -> "Stack":
        states = problem.kernel.first.size
        return cls(
            box[None].copy(), np.array([-WORST]), np.zeros((1, states)), np.full((1, states), 1 / states)
        )

    def with_room_above(self, depth: int) -> "Stack":
        if depth < len(self.bounds):
            return self
        return self.repeated(4)

    def repeated(self, times: int) -> "Stack":
        return Stack._make(np.concatenate([part] * times) for part in self)


class Choice(NamedTuple):
    """Scratch space for the greedy choice."""

    actions: Ints
    weights: Floats
    room: Moves
    rounded: Ints
    covered: Ints
    """The box for whose thresholds `Work` was last prepared."""

    @classmethod
    def of(cls, work: Work, box: Ints) -> "Choice":
        size = len(work.best)
        states, lefts, held_zones = np.zeros((3, 2 * size), np.int64)
        room = Moves(states, lefts, held_zones, np.zeros(2 * size))
        return cls(
            np.zeros(size, np.int64), np.zeros(size), room, np.zeros_like(box[0]), np.full_like(box, -1)
        )


@compiled
def settle(
    problem: Problem,
    box: Ints,
    work: Work,
    choice: Choice,
    values: Floats,
    shares: Floats,
    cutoff: float,
    patience: int,
    most_sweeps: int,
) -> tuple[float, float, float, int, int]:
    """Iterate until the bound falls to `cutoff`, or clearly will not.

    Returns (bound, estimate, span of Th - h, levels, sweeps).

    A step of policy iteration follows every `patience` sweeps. Without a cutoff (below 0) it runs to the end.
    """
    if _copy_thresholds(box, choice.covered):
        cover(problem, box, work)
    levels, bound, sweeps = reachable_levels(problem, box, work), -WORST, 0
    # Where the chain mixes slowly, the estimate means little before a policy step.
    trusted_after = patience if patience == SLOW_PATIENCE else 1
    while True:
        upper, lower, estimate = sweep(problem, box, work, values, shares, levels)
        bound, sweeps = min(bound, upper), sweeps + 1
        settled = upper - estimate <= _SETTLED * abs(upper) and (
            sweeps > patience or upper - lower <= _SETTLED * abs(upper)
        )
        hopeless = (
            cutoff >= 0 and sweeps > trusted_after and estimate - cutoff > _DECISIVENESS * (upper - estimate)
        )
        if bound <= cutoff:
            return bound, estimate, upper - lower, levels, sweeps
        done = settled or hopeless or sweeps >= most_sweeps
        if not done and sweeps % patience:
            value_step(work, values, estimate, levels)
            continue
        choose(problem, box, work, levels, choice.actions, choice.weights)
        moves = greedy_moves(problem, work, levels, choice.actions, choice.weights, choice.room)
        if done:
            value_step(work, values, estimate, levels)
            share_step(problem, work, moves, shares)
            return bound, estimate, upper - lower, levels, sweeps
        policy_step(problem, work, moves, values, shares, levels)


@compiled
def explore(
    problem: Problem,
    stack: Stack,
    depth: int,
    work: Work,
    choice: Choice,
    cutoff: float,
    patience: int,
    sweeps_left: int,
) -> tuple[int, float, bool, int]:
    """Work until the stack is empty or full, the sweeps are used up, or `choice.rounded` is worth scoring.

    Returns (depth, the highest bound that was pruned, whether there is a policy to score, sweeps left).
    """
    pruned = WORST
    while 0 < depth < len(stack.bounds) and sweeps_left > 0:
        depth -= 1
        box, values, shares = stack.boxes[depth], stack.values[depth], stack.shares[depth]
        bound = stack.bounds[depth]
        if not tighten(problem, box):
            continue
        if bound > cutoff:
            own, estimate, _, levels, sweeps = settle(
                problem, box, work, choice, values, shares, cutoff, patience, _MOST_POLICY_STEPS * patience
            )
            bound, sweeps_left = min(bound, own), sweeps_left - sweeps
        if bound <= cutoff:
            pruned = max(pruned, bound)
            continue
        variable, cut, loss = pick_cut(problem, box, work, shares, levels, choice.actions, choice.rounded)
        if variable >= 0:
            _split(stack, depth, bound, variable, cut, choice.rounded[variable] > cut)
            depth += 2
        if variable < 0 or loss <= 1e-6 * abs(estimate):
            return depth, pruned, True, sweeps_left
    return depth, pruned, False, sweeps_left


@inlined
def _copy_thresholds(box: Ints, covered: Ints) -> bool:
    """True if that changed anything."""
    changed = covered[0, 0] < 0
    covered[0, 0] = 0
    for side in range(2):
        for variable in range(zone_count(box), box.shape[1]):
            changed |= covered[side, variable] != box[side, variable]
            covered[side, variable] = box[side, variable]
    return bool(changed)


@inlined
def _split(stack: Stack, depth: int, bound: float, variable: int, cut: int, upper_first: bool) -> None:
    for side in range(2):
        for index in range(stack.boxes.shape[2]):
            stack.boxes[depth + 1, side, index] = stack.boxes[depth, side, index]
    for state in range(stack.values.shape[1]):
        stack.values[depth + 1, state] = stack.values[depth, state]
        stack.shares[depth + 1, state] = stack.shares[depth, state]
    stack.bounds[depth] = stack.bounds[depth + 1] = bound
    stack.boxes[depth + upper_first, 0, variable] = cut + 1
    stack.boxes[depth + (not upper_first), 1, variable] = cut
