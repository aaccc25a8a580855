#include "chain/assembly.h"

#include "chain/vectors_inline.h"
#include "numbers_inline.h"

Problem charging_kernel_check(const ChargingKernel *kernel)
{
    int64_t modes = kernel->first.rows, levels = kernel->first.columns;
    REQUIRE(modes > 0 && levels > 0 && kernel->transitions.rows == modes && kernel->transitions.columns == modes);
    REQUIRE(kernel->count.rows == modes && kernel->count.columns == levels);
    REQUIRE(kernel->start.rows == modes && kernel->start.columns == levels);
    for (int64_t row = 0; row < modes * levels; row++) {
        int64_t first = kernel->first.items[row], count = kernel->count.items[row], start = kernel->start.items[row];
        REQUIRE(0 <= first && 0 < count && count <= levels - first);
        REQUIRE(0 <= start && count <= kernel->cells.count - start);
    }
    return NULL;
}

static Problem check_moves(const ChargingKernel *kernel, const SlotLayout *layout, const ChainMoves *moves,
                           int64_t states)
{
    int64_t levels = kernel->first.columns, count = moves->states.count;
    const int64_t *offsets = layout->offsets.items, *lowest_zones = layout->lowest_zones.items;
    CHECK(charging_kernel_check(kernel));
    REQUIRE(layout->offsets.count == levels + 1 && layout->lowest_zones.count == levels && offsets[0] == 0);
    REQUIRE(offsets[levels] <= INT32_MAX);
    for (int64_t level = 0; level < levels; level++)
        REQUIRE(offsets[level] < offsets[level + 1] && 0 <= lowest_zones[level] && lowest_zones[level] <= INT32_MAX);
    REQUIRE(moves->lefts.count == count && moves->held_zones.count == count && moves->chances.count == count);
    for (int64_t move = 0; move < count; move++) {
        REQUIRE(0 <= moves->states.items[move] && moves->states.items[move] < states);
        REQUIRE(0 <= moves->lefts.items[move] && moves->lefts.items[move] < levels);
        REQUIRE(0 <= moves->held_zones.items[move] && moves->held_zones.items[move] <= INT32_MAX);
    }
    return NULL;
}

/* Where charging takes the node after one move. */
typedef struct {
    int64_t mode, lowest_level, levels;
    const double *chances; /* of those levels */
    int64_t first_state, last_state;
} MoveTargets;

static inline MoveTargets targets_of(const ChargingKernel *kernel, const SlotLayout *layout, const ChainMoves *moves,
                                     int64_t move)
{
    int64_t modes = kernel->first.rows, mode = modes == 1 ? 0 : moves->states.items[move] % modes;
    int64_t left = moves->lefts.items[move];
    int64_t lowest = ROW(kernel->first, mode)[left], levels = ROW(kernel->count, mode)[left];
    return (MoveTargets){
        .mode = mode,
        .lowest_level = lowest,
        .levels = levels,
        .chances = kernel->cells.items + ROW(kernel->start, mode)[left],
        .first_state = layout->offsets.items[lowest] * modes,
        .last_state = layout->offsets.items[lowest + levels] * modes - 1,
    };
}

Problem chain_find_band(const ChargingKernel *kernel, const SlotLayout *layout, const ChainMoves *moves, Ints first,
                        Ints last, Ints base, int64_t *result)
{
    int64_t states = first.count, cells = 0;
    CHECK(check_moves(kernel, layout, moves, states));
    REQUIRE(last.count == states && base.count == states);
    for (int64_t state = 0; state < states; state++)
        first.items[state] = last.items[state] = state;
    for (int64_t move = 0; move < moves->states.count; move++) {
        MoveTargets targets = targets_of(kernel, layout, moves, move);
        int64_t state = moves->states.items[move];
        REQUIRE(targets.last_state < states);
        first.items[state] = smaller_of(first.items[state], targets.first_state);
        last.items[state] = larger_of(last.items[state], targets.last_state);
    }
    for (int64_t state = 0; state < states; state++) {
        last.items[state] = larger_of(last.items[state], last.items[larger_of(state - 1, 0)]);
        base.items[state] = cells - first.items[state];
        cells += last.items[state] - first.items[state] + 1;
    }
    *result = cells;
    return NULL;
}

Problem chain_assemble(const ChargingKernel *kernel, const SlotLayout *layout, const ChainMoves *moves,
                       const Banded *matrix)
{
    CHECK(banded_check(matrix));
    CHECK(check_moves(kernel, layout, moves, matrix->first.count));
    const int64_t *offsets = layout->offsets.items;
    int64_t modes = kernel->first.rows, levels = kernel->first.columns;
    bool states_are_levels = modes == 1 && offsets[levels] == levels;
    for (int64_t move = 0; move < moves->states.count; move++) {
        MoveTargets targets = targets_of(kernel, layout, moves, move);
        int64_t state = moves->states.items[move];
        REQUIRE(matrix->first.items[state] <= targets.first_state && targets.last_state <= matrix->last.items[state]);
        double *row = matrix->cells.items + matrix->base.items[state], chance = moves->chances.items[move];
        if (states_are_levels) {
            add_scaled(row + targets.lowest_level, chance, targets.chances, targets.levels);
            continue;
        }
        const double *to_modes = ROW(kernel->transitions, targets.mode);
        for (int64_t index = 0; index < targets.levels; index++) {
            int64_t level = targets.lowest_level + index;
            int64_t slot = offsets[level] + moves->held_zones.items[move] - layout->lowest_zones.items[level];
            slot = smaller_of(larger_of(slot, offsets[level]), offsets[level + 1] - 1);
            for (int64_t next_mode = 0; next_mode < modes; next_mode++)
                row[slot * modes + next_mode] += chance * targets.chances[index] * to_modes[next_mode];
        }
    }
    return NULL;
}
