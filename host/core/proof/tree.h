/* This is a depth-first branch and bound over boxes. It runs in short calls, and hands each promising policy back.
 *
 * On a large grid even one box takes long. So each call watches `stop`, a single number that another thread may set
 * above 0. The call then ends within a sweep, and what it has found is still valid. */
#pragma once

#include "proof/relaxation.h"

/* The sweeps between two steps of policy iteration, for chains that mix slowly and quickly. */
typedef enum {
    SLOW_PATIENCE = 2,
    QUICK_PATIENCE = 30,
} Patience;

/* The open boxes, a row for each, with the bound, the h and the shares of its parent. */
typedef struct {
    IntRows boxes;
    Doubles bounds;
    DoubleRows values, shares;
} BoxStack;

typedef struct {
    double span;  /* the span of Th - h, which is 0 at the solution of a chain with one class */
    int64_t work; /* the multiplications, roughly */
} Converged;

/* Lower the bound of the stack's first box, until it settles or `sweeps` are done.
 * `greedy_ranks` gets the relaxation's action in the first mode, for each level that the box can reach. */
Problem proof_converge(const ProofModel *model, const BoxStack *stack, int64_t patience, int64_t sweeps, Ints stop,
                       Ints greedy_ranks, Converged *result);

typedef struct {
    int64_t depth; /* the number of boxes that are still open */
    int64_t sweeps, work;
    double pruned;     /* the highest bound of a box that was dropped, or 0 */
    bool is_promising; /* whether `rounded` holds a policy that is worth scoring */
} Explored;

/* Work on the first `depth` boxes until the stack is empty or full, `sweeps` are done, or a policy is worth scoring.
 * A box is dropped once its bound is no more than `cutoff`. `rounded` has an item for each variable. */
Problem proof_explore(const ProofModel *model, const BoxStack *stack, int64_t depth, double cutoff, int64_t patience,
                      int64_t sweeps, Ints stop, Ints rounded, Explored *result);
