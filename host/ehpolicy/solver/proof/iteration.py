"""Steps that bring h, and the share of time in each state, closer to the relaxation's solution."""

import numpy as np

from ehpolicy import limits
from ehpolicy.model.compiled import allocating_step, inlined, step
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.solver.chain.assembly import Layout, Moves, assemble, band_of
from ehpolicy.solver.chain.banded import add_scaled, eliminate, total_until_stopped, visits_from
from ehpolicy.solver.proof.relaxation import WORST, Problem, Work, action_value, threshold_of

# A chain that stops this rarely has one solution even with several closed classes, and is otherwise the same.
_STOP_CHANCE = 1e-11
_MATRIX_CELLS = limits.MATRIX_CELLS


@step
def choose(problem: Problem, box: Ints, work: Work, levels: int, choices: Ints, weights: Floats) -> None:
    """The greedy choice after a sweep, laid out as `work.best`: each zone's action and chance."""
    modes, stride = problem.kernel.first.shape
    for mode in range(modes):
        for level in range(levels):
            work.scratch[level] = WORST
        for zone in range(len(work.firsts)):
            row = mode * len(work.sure) + work.rows[zone]
            for level in range(work.firsts[zone], min(work.lasts[zone] + 1, levels)):
                best, choice = WORST, box[0, zone]
                for action in range(box[0, zone], box[1, zone] + 1):
                    value = action_value(problem, work.ahead, mode * stride, action, level)
                    if value > best and problem.least_thresholds[action] <= threshold_of(box, 1, zone):
                        best, choice = value, action
                choices[row + level], weights[row + level] = choice, work.sure[work.rows[zone] + level]
                work.scratch[level] = max(work.scratch[level], work.best[row + level])
        for zone in range(len(work.firsts)):
            row = mode * len(work.sure) + work.rows[zone]
            for level in range(work.firsts[zone], min(work.lasts[zone] + 1, levels)):
                if work.best[row + level] == work.scratch[level]:
                    weights[row + level] += work.unsure[level]
                    work.scratch[level] = WORST


@allocating_step
def greedy_moves(
    problem: Problem, work: Work, levels: int, choices: Ints, weights: Floats, room: Moves
) -> Moves:
    """The moves of `choose`'s choice, written into `room`."""
    modes, count = len(problem.kernel.transitions), 0
    for mode in range(modes):
        for zone in range(len(work.firsts)):
            row = mode * len(work.sure) + work.rows[zone]
            for level in range(work.firsts[zone], min(work.lasts[zone] + 1, levels)):
                action = choices[row + level]
                paid = level >= problem.needs[action]
                left = level - problem.whole_costs[action] if paid else 0
                extra = problem.extra_chances[action] if paid else 0.0
                for more in range(2):
                    chance = weights[row + level] * (extra if more else 1 - extra)
                    if chance > 0:
                        room.states[count], room.lefts[count] = level * modes + mode, left - more
                        room.chances[count] = chance
                        count += 1
    return Moves(room.states[:count], room.lefts[:count], room.held_zones[:count], room.chances[:count])


@inlined
def value_step(work: Work, values: Floats, gain: float, levels: int) -> None:
    stride = len(work.unsure)
    for origin in range(0, len(values), stride):
        for state in range(origin, origin + levels):
            values[state] = work.updated[state] - gain


@step
def share_step(problem: Problem, work: Work, moves: Moves, shares: Floats) -> None:
    """Move the shares on by one frame."""
    kernel = problem.kernel
    modes, stride = kernel.first.shape
    paid, charged = work.updated, work.scratch
    for state in range(len(shares)):
        paid[state] = charged[state] = 0.0
    for move in range(len(moves.states)):
        level, mode = moves.states[move] // modes, moves.states[move] % modes
        paid[mode * stride + moves.lefts[move]] += shares[mode * stride + level] * moves.chances[move]
    for mode in range(modes):
        for left in range(stride):
            shares[mode * stride + left] = 0.0
            share = paid[mode * stride + left]
            if share > 1e-12:
                first, count = mode * stride + kernel.first[mode, left], kernel.count[mode, left]
                add_scaled(charged, first, share, kernel.cells, kernel.start[mode, left], count)
    for mode in range(modes):
        for next_mode in range(modes):
            chance = kernel.transitions[mode, next_mode]
            add_scaled(shares, next_mode * stride, chance, charged, mode * stride, stride)


@allocating_step
def policy_step(
    problem: Problem, work: Work, moves: Moves, values: Floats, shares: Floats, levels: int
) -> None:
    """Policy iteration: solve for the h and the shares of the greedy choice."""
    modes, stride = problem.kernel.first.shape
    layout = Layout(np.arange(stride + 1), np.zeros(stride, np.int64))
    first, last, cells = band_of(problem.kernel, layout, moves, levels * modes)
    if cells > _MATRIX_CELLS:
        value_step(work, values, work.updated[0] - values[0], levels)
        return
    matrix = assemble(problem.kernel, layout, moves, first, last)
    pivots = eliminate(matrix, _STOP_CHANCE)
    visits, _ = visits_from(matrix, pivots, problem.initial_level * modes)
    excess, gain, total_visits, busiest = np.empty(len(visits)), 0.0, 0.0, 0
    for state in range(len(visits)):
        place = state % modes * stride + state // modes
        excess[state] = work.updated[place] - values[place]
        gain, total_visits = gain + visits[state] * excess[state], total_visits + visits[state]
        busiest = state if visits[state] > visits[busiest] else busiest
    # Solving for the change in h, with the gain taken out, keeps the numbers small.
    for state in range(len(visits)):
        excess[state] -= gain / total_visits
    total_until_stopped(matrix, pivots, excess)
    zero = values[busiest % modes * stride + busiest // modes] + excess[busiest]
    for state in range(len(visits)):
        place = state % modes * stride + state // modes
        values[place] += excess[state] - zero
        shares[place] = visits[state] / total_visits
