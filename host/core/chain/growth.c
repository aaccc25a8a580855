#include "chain/growth.h"

#include "chain/vectors_inline.h"
#include "numbers_inline.h"

/* The powers stop once their growth is known this well, in the logarithm of the final product. */
#define GROWTH_TOLERANCE 0.05
#define MIN_VECTOR_ENTRY 1e-250

Problem banded_reachable(const Banded *matrix, int64_t start, Ints states, Ints is_seen, int64_t *result)
{
    CHECK(banded_check(matrix));
    REQUIRE(states.count == matrix->first.count && is_seen.count == states.count && 0 <= start && start < states.count);
    memset(is_seen.items, 0, (size_t)is_seen.count * sizeof(int64_t));
    int64_t count = 1;
    states.items[0] = start;
    is_seen.items[start] = true;
    for (int64_t index = 0; index < count; index++) {
        int64_t state = states.items[index];
        const double *row = matrix->cells.items + matrix->base.items[state];
        for (int64_t target = matrix->first.items[state]; target <= matrix->last.items[state]; target++)
            if (row[target] > 0 && !is_seen.items[target]) {
                is_seen.items[target] = true;
                states.items[count++] = target;
            }
    }
    *result = count;
    return NULL;
}

Problem banded_multiply_repeatedly(const Banded *matrix, Ints states, int64_t frames, int64_t most_steps,
                                   Doubles vector, Doubles scratch, PowerGrowth *result)
{
    CHECK(banded_check(matrix));
    REQUIRE(vector.count == matrix->first.count && scratch.count == vector.count);
    REQUIRE(0 < most_steps && most_steps <= frames && 0 < states.count && states.count <= vector.count);
    for (int64_t index = 0; index < states.count; index++)
        REQUIRE(0 <= states.items[index] && states.items[index] < vector.count);
    PowerGrowth growth = {0};
    while (growth.steps < most_steps && !growth.is_settled) {
        double slowest = INFINITY, fastest = 0, largest = 0;
        for (int64_t index = 0; index < states.count; index++) {
            int64_t state = states.items[index], first = matrix->first.items[state];
            const double *row = matrix->cells.items + matrix->base.items[state];
            double entry = dot_product(row + first, vector.items + first, matrix->last.items[state] + 1 - first);
            slowest = at_most(entry / vector.items[state], slowest);
            fastest = at_least(entry / vector.items[state], fastest);
            largest = at_least(entry, largest);
            scratch.items[index] = entry;
        }
        for (int64_t index = 0; index < states.count; index++)
            vector.items[states.items[index]] = at_least(scratch.items[index] / largest, MIN_VECTOR_ENTRY);
        growth.steps++;
        growth.log_scale += log(largest);
        growth.log_fastest = log(fastest);
        growth.is_settled = (double)(frames - growth.steps) * log(fastest / slowest) < GROWTH_TOLERANCE;
    }
    *result = growth;
    return NULL;
}
