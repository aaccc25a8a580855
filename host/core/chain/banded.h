/* Banded Markov chains are solved here by eliminating one state after another without ever subtracting.
 *
 * This is the method of Grassmann, Taksar and Heyman. State i is folded into the states above it, and its pivot is
 * the chance of leaving it upwards or for good, found as a sum and not as one minus a sum. So slow mixing costs no
 * accuracy, and periodic chains need no care. A pivot of zero marks the top state of a closed class, which later rows
 * treat as a sink. So chains with several classes need no separate pass. */
#pragma once

#include "arrays.h"

/* Entry (i, j) is cells[base[i] + j], for first[i] <= j <= last[i]. Each row holds its diagonal and follows the one
 * before it without a gap, and `last` never falls. */
typedef struct {
    Ints first, last, base;
    Doubles cells;
} Banded;

Problem banded_check(const Banded *matrix);

typedef struct {
    int64_t rows; /* the rows that are done by now */
    int64_t work; /* the multiplications of this call */
} Eliminated;

/* Factor in place a chain that also stops with `stop_chance` in each step, and fill in its pivots.
 *
 * A large chain takes several calls, each of a fraction of a second. Each goes on after the `rows_done` of those
 * before it, and `escapes` carries their state, with an item for each row. */
Problem banded_eliminate(const Banded *matrix, double stop_chance, int64_t rows_done, Doubles pivots, Doubles escapes,
                         Eliminated *result);

/* Find the expected visits to each state of a factored chain, until the top of a closed class is hit. For such a top,
 * find its chance. From the top of a class, the visits are its stationary distribution up to a factor.
 *
 * The visits are multiplied by a scale, the result, which falls below 1 where they would overflow. The chances are not
 * scaled, or a top that takes aeons to hit would vanish. `entering` is scratch space, with an item for each state. */
Problem banded_visits(const Banded *matrix, Doubles pivots, int64_t start, Doubles visits, Doubles entering,
                      double *result);

/* Replace each state's value by the expected sum of the values from there on. The factored chain must stop. */
void banded_total_until_stopped(const Banded *matrix, Doubles pivots, Doubles values);

/* Empty the rows of `states`, so that the chain ends there. */
Problem banded_make_absorbing(const Banded *matrix, Ints states);
