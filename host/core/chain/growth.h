/* These functions find how fast the powers of a banded matrix grow. The solver makes a Chernoff bound of that. */
#pragma once

#include "chain/banded.h"

/* List the states that the chain can reach from `start`. The result is their number.
 * `states` and the scratch space `is_seen` have an item for each state of the chain. */
Problem banded_reachable(const Banded *matrix, int64_t start, Ints states, Ints is_seen, int64_t *result);

typedef struct {
    int64_t steps;
    double log_scale;   /* the logarithm of all that the vector was divided by */
    double log_fastest; /* the logarithm of an entry's largest growth in the last step; none will grow faster */
    bool is_settled;
} PowerGrowth;

/* Multiply the entries `states` of `vector` by the matrix, up to `most_steps` times, and keep the largest at 1.
 * It ends early once the growth over the rest of `frames` steps is known closely. `scratch` is as long as `vector`. */
Problem banded_multiply_repeatedly(const Banded *matrix, Ints states, int64_t frames, int64_t most_steps,
                                   Doubles vector, Doubles scratch, PowerGrowth *result);
