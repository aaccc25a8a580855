"""From what the node does in each state to the chain's banded matrix.

A state is (level, held zone, mode), ordered in that way so that the matrix stays banded. The held zone
matters only with hysteresis, and only near a threshold.
"""

from typing import NamedTuple

import numpy as np

from ehpolicy.model.charging import Kernel
from ehpolicy.model.compiled import compiled
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.solver.chain.banded import Banded, add_scaled


class Layout(NamedTuple):
    """Level s has the slots offsets[s] .. offsets[s + 1] - 1, for held zones from lowest_zones[s] up."""

    offsets: Ints
    lowest_zones: Ints


class Moves(NamedTuple):
    """The ways to get through paying: from which state, to which level and held zone, with what chance."""

    states: Ints
    lefts: Ints
    held_zones: Ints
    chances: Floats


@compiled
def band_of(kernel: Kernel, layout: Layout, moves: Moves, states: int) -> tuple[Ints, Ints, int]:
    """The first and last column of each row, with room for elimination, and the number of cells."""
    modes = len(kernel.transitions)
    first, last = np.arange(states), np.arange(states)
    for move in range(len(moves.states)):
        state, left = moves.states[move], moves.lefts[move]
        level = kernel.first[state % modes, left]
        first[state] = min(first[state], layout.offsets[level] * modes)
        last[state] = max(last[state], layout.offsets[level + kernel.count[state % modes, left]] * modes - 1)
    cells = 0
    for state in range(states):
        last[state] = max(last[state], last[max(state - 1, 0)])
        cells += last[state] - first[state] + 1
    return first, last, cells


@compiled
def assemble(kernel: Kernel, layout: Layout, moves: Moves, first: Ints, last: Ints) -> Banded:
    modes, offsets = len(kernel.transitions), layout.offsets
    base, size = np.empty(len(first), np.int64), 0
    for state in range(len(first)):
        base[state] = size - first[state]
        size += last[state] - first[state] + 1
    cells = np.zeros(size)
    states_are_levels = modes == 1 and offsets[-1] == len(offsets) - 1
    for move in range(len(moves.states)):
        state, left, chance = moves.states[move], moves.lefts[move], moves.chances[move]
        mode = state % modes
        lowest, count, start = kernel.first[mode, left], kernel.count[mode, left], kernel.start[mode, left]
        if states_are_levels:
            add_scaled(cells, base[state] + lowest, chance, kernel.cells, start, count)
            continue
        for level in range(lowest, lowest + count):
            slot = offsets[level] + moves.held_zones[move] - layout.lowest_zones[level]
            column = base[state] + min(max(slot, offsets[level]), offsets[level + 1] - 1) * modes
            to_level = chance * kernel.cells[start + level - lowest]
            for next_mode in range(modes):
                cells[column + next_mode] += to_level * kernel.transitions[mode, next_mode]
    return Banded(first, last, base, cells)
