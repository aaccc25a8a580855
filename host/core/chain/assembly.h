/* These functions build the chain's banded matrix from what the node does in each state.
 *
 * A state is (level, held zone, mode), ordered in that way so that the matrix stays banded. The held zone matters only
 * with hysteresis, and only near a threshold. A level and a held zone make a slot. */
#pragma once

#include "chain/banded.h"

/* The charging step. Row (mode, level left) holds the chances of the levels from `first` to first + count - 1, from
 * cells[start] on. */
typedef struct {
    IntRows first, count, start;
    Doubles cells;
    DoubleRows transitions; /* from each harvest mode to the next frame's */
} ChargingKernel;

/* Level s has the slots from offsets[s] to offsets[s + 1] - 1, for the held zones from lowest_zones[s] up. */
typedef struct {
    Ints offsets, lowest_zones;
} SlotLayout;

/* The outcomes of paying for an action: from which state, to which level and held zone, and with what chance. */
typedef struct {
    Ints states, lefts, held_zones;
    Doubles chances;
} ChainMoves;

Problem charging_kernel_check(const ChargingKernel *kernel);

/* Fill in the arrays of a `Banded` that has room for the moves and for elimination. The result is its number of cells.
 * They may leave out the highest states, if no move leads there. */
Problem chain_find_band(const ChargingKernel *kernel, const SlotLayout *layout, const ChainMoves *moves, Ints first,
                        Ints last, Ints base, int64_t *result);

/* Add the chance of each step to the matrix, whose band must hold them all. */
Problem chain_assemble(const ChargingKernel *kernel, const SlotLayout *layout, const ChainMoves *moves,
                       const Banded *matrix);
