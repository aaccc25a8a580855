#include "chain/banded.h"

#include "chain/vectors_inline.h"
#include "numbers_inline.h"

/* A path that exists keeps at least this chance, so that underflow never closes an open class. */
#define MIN_PATH_CHANCE 1e-200
#define RESCALE_VISITS_ABOVE 1e50
#define ELIMINATION_WORK_PER_CALL 200000000

Problem banded_check(const Banded *matrix)
{
    const int64_t *first = matrix->first.items, *last = matrix->last.items, *base = matrix->base.items;
    int64_t states = matrix->first.count, used = 0;
    REQUIRE(matrix->last.count == states && matrix->base.count == states);
    for (int64_t row = 0; row < states; row++) {
        REQUIRE(0 <= first[row] && first[row] <= row && row <= last[row] && last[row] < states);
        REQUIRE(base[row] == used - first[row] && (row == 0 || last[row - 1] <= last[row]));
        used += last[row] - first[row] + 1;
    }
    REQUIRE(used <= matrix->cells.count);
    return NULL;
}

/* Return a row's cells, to be indexed by column. */
static inline double *band_row(const Banded *matrix, int64_t row)
{
    return matrix->cells.items + matrix->base.items[row];
}

/* Fold all the states below `row` into it. Return the number of multiplications. */
static int64_t eliminate_row(const Banded *matrix, int64_t row, double stop_chance, double *pivots, double *escapes)
{
    const int64_t *last = matrix->last.items;
    double *cells = band_row(matrix, row), escape = stop_chance;
    int64_t work = last[row] - matrix->first.items[row] + 1;
    for (int64_t folded = matrix->first.items[row]; folded < row; folded++) {
        double chance = cells[folded];
        if (chance > 0) {
            if (escapes[folded] > 0)
                escape += at_least(chance * escapes[folded], MIN_PATH_CHANCE);
            add_scaled(cells + folded + 1, chance, band_row(matrix, folded) + folded + 1, last[folded] - folded);
            work += last[folded] - folded;
        }
    }
    double pivot = escape;
    for (int64_t column = row + 1; column <= last[row]; column++)
        pivot += cells[column];
    pivots[row] = pivot;
    escapes[row] = pivot > 0 ? escape / pivot : 1.0;
    if (pivot > 0)
        for (int64_t column = row + 1; column <= last[row]; column++)
            cells[column] /= pivot;
    return work;
}

Problem banded_eliminate(const Banded *matrix, double stop_chance, int64_t rows_done, Doubles pivots, Doubles escapes,
                         Eliminated *result)
{
    int64_t states = matrix->first.count, row = rows_done, work = 0;
    CHECK(banded_check(matrix));
    REQUIRE(pivots.count == states && escapes.count == states && 0 <= rows_done && rows_done <= states);
    for (; row < states && work < ELIMINATION_WORK_PER_CALL; row++)
        work += eliminate_row(matrix, row, stop_chance, pivots.items, escapes.items);
    *result = (Eliminated){.rows = row, .work = work};
    return NULL;
}

/* Find the chance that each state is entered from below. Return the highest state that is. */
static int64_t enter_upwards(const Banded *matrix, const double *pivots, int64_t start, double *entering)
{
    int64_t top = start;
    entering[start] = 1.0;
    for (int64_t state = start; state < matrix->first.count; state++)
        if (entering[state] > 0) {
            top = state;
            if (pivots[state] > 0)
                add_scaled(entering + state + 1, at_least(entering[state], MIN_PATH_CHANCE),
                           band_row(matrix, state) + state + 1, matrix->last.items[state] - state);
        }
    return top;
}

/* Count the visits, from the state `top` down. Return their scale. */
static double visit_downwards(const Banded *matrix, const double *pivots, int64_t start, int64_t top,
                              const double *entering, double *visits)
{
    double scale = 1.0;
    for (int64_t state = top, lowest = start; state >= lowest; state--) {
        double arriving = visits[state] + entering[state] * scale;
        if (arriving > 0 && (pivots[state] > 0 || state == start)) {
            double pivot = pivots[state] > 0 ? pivots[state] : 1.0;
            if (arriving > pivot * RESCALE_VISITS_ABOVE) {
                double factor = pivot / arriving;
                for (int64_t other = lowest; other <= top; other++)
                    if (other <= state || other == start || pivots[other] > 0)
                        visits[other] *= factor;
                while (top > state && visits[top] == 0)
                    top--;
                scale *= factor;
                arriving = pivot;
            }
            int64_t first = matrix->first.items[state];
            arriving = at_least(arriving / pivot, MIN_PATH_CHANCE);
            add_scaled(visits + first, arriving, band_row(matrix, state) + first, state - first);
            lowest = smaller_of(lowest, first);
        } else if (arriving > 0) {
            arriving = at_most(arriving / scale, 1.0);
        }
        visits[state] = arriving;
    }
    return scale;
}

Problem banded_visits(const Banded *matrix, Doubles pivots, int64_t start, Doubles visits, Doubles entering,
                      double *result)
{
    int64_t states = matrix->first.count;
    CHECK(banded_check(matrix));
    REQUIRE(pivots.count == states && visits.count == states && entering.count == states);
    REQUIRE(0 <= start && start < states);
    memset(visits.items, 0, (size_t)states * sizeof(double));
    memset(entering.items, 0, (size_t)states * sizeof(double));
    int64_t top = enter_upwards(matrix, pivots.items, start, entering.items);
    *result = visit_downwards(matrix, pivots.items, start, top, entering.items, visits.items);
    return NULL;
}

void banded_total_until_stopped(const Banded *matrix, Doubles pivots, Doubles values)
{
    for (int64_t state = 0; state < matrix->first.count; state++) {
        int64_t first = matrix->first.items[state];
        double below = dot_product(band_row(matrix, state) + first, values.items + first, state - first);
        values.items[state] = (values.items[state] + below) / pivots.items[state];
    }
    for (int64_t state = matrix->first.count - 1; state >= 0; state--) {
        int64_t above = matrix->last.items[state] - state;
        values.items[state] += dot_product(band_row(matrix, state) + state + 1, values.items + state + 1, above);
    }
}

Problem banded_make_absorbing(const Banded *matrix, Ints states)
{
    CHECK(banded_check(matrix));
    for (int64_t index = 0; index < states.count; index++) {
        int64_t state = states.items[index];
        REQUIRE(0 <= state && state < matrix->first.count);
        for (int64_t column = matrix->first.items[state]; column <= matrix->last.items[state]; column++)
            band_row(matrix, state)[column] = 0.0;
    }
    return NULL;
}
