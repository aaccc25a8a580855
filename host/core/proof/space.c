/* This file allocates the proof's scratch space. Each array's count is the room that it has, and it only ever grows. */
#include <stdlib.h>

#include "proof/steps_private.h"

/* Make room for `count` items, or return false. An array that grows is zeroed. */
static bool reserve_doubles(Doubles *array, int64_t count)
{
    if (count > array->count) {
        free(array->items);
        array->items = calloc((size_t)count, sizeof(double));
        array->count = array->items ? count : 0;
    }
    return count <= array->count;
}

static bool reserve_ints(Ints *array, int64_t count)
{
    if (count > array->count) {
        free(array->items);
        array->items = calloc((size_t)count, sizeof(int64_t));
        array->count = array->items ? count : 0;
    }
    return count <= array->count;
}

Problem space_open(ProofSpace *space, const ProofModel *model, int64_t zones, Ints stop)
{
    int64_t modes = model->kernel.first.rows, levels = model->kernel.first.columns, states = modes * levels;
    *space = (ProofSpace){.model = model, .modes = modes, .stride = levels, .stop = stop.items};
    REQUIRE(stop.count == 1);
    Banded *matrix = &space->matrix;
    REQUIRE_MEMORY(reserve_ints(&space->covered, 2 * zones) && reserve_ints(&space->rows, zones));
    REQUIRE_MEMORY(reserve_ints(&space->firsts, zones) && reserve_ints(&space->lasts, zones));
    REQUIRE_MEMORY(reserve_doubles(&space->unsure, levels) && reserve_doubles(&space->ahead, states));
    REQUIRE_MEMORY(reserve_doubles(&space->updated, states) && reserve_doubles(&space->scratch, states));
    REQUIRE_MEMORY(reserve_ints(&matrix->first, states) && reserve_ints(&matrix->last, states));
    REQUIRE_MEMORY(reserve_ints(&matrix->base, states) && reserve_doubles(&space->pivots, states));
    REQUIRE_MEMORY(reserve_doubles(&space->visits, states) && reserve_doubles(&space->excess, states));
    REQUIRE_MEMORY(reserve_ints(&space->layout.offsets, levels + 1) &&
                   reserve_ints(&space->layout.lowest_zones, levels));
    /* The relaxation needs no held zones, so each level is one slot. */
    for (int64_t level = 0; level <= levels; level++)
        space->layout.offsets.items[level] = level;
    return NULL;
}

Problem space_reserve_pairs(ProofSpace *space, int64_t pairs)
{
    int64_t choices = space->modes * pairs;
    ChainMoves *moves = &space->moves;
    REQUIRE_MEMORY(reserve_doubles(&space->sure, pairs) && reserve_doubles(&space->best, choices));
    REQUIRE_MEMORY(reserve_ints(&space->choices, choices) && reserve_doubles(&space->weights, choices));
    REQUIRE_MEMORY(reserve_ints(&moves->states, 2 * choices) && reserve_ints(&moves->lefts, 2 * choices));
    REQUIRE_MEMORY(reserve_ints(&moves->held_zones, 2 * choices) && reserve_doubles(&moves->chances, 2 * choices));
    space->pairs = pairs;
    return NULL;
}

Problem space_reserve_cells(ProofSpace *space, int64_t cells)
{
    REQUIRE_MEMORY(reserve_doubles(&space->matrix.cells, cells));
    return NULL;
}

void space_close(ProofSpace *space)
{
    const Ints ints[] = {space->covered,
                         space->firsts,
                         space->lasts,
                         space->rows,
                         space->choices,
                         space->moves.states,
                         space->moves.lefts,
                         space->moves.held_zones,
                         space->matrix.first,
                         space->matrix.last,
                         space->matrix.base,
                         space->layout.offsets,
                         space->layout.lowest_zones};
    const Doubles doubles[] = {space->sure,         space->unsure,  space->ahead,   space->best,
                               space->updated,      space->scratch, space->weights, space->moves.chances,
                               space->matrix.cells, space->pivots,  space->visits,  space->excess};
    for (size_t index = 0; index < sizeof ints / sizeof *ints; index++)
        free(ints[index].items);
    for (size_t index = 0; index < sizeof doubles / sizeof *doubles; index++)
        free(doubles[index].items);
}
