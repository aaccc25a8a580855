/* These are the steps of the proof, and the scratch space that they share. */
#pragma once

#include "chain/zones.h"
#include "proof/relaxation.h"

#define WORST_VALUE (-1e300)

typedef struct {
    int64_t *lowest, *highest; /* by variable */
    int64_t zones;
} Box;

/* A box, with the h that bounds it and the share of time in each state under the greedy choice. */
typedef struct {
    Box box;
    double *values, *shares;
} BoxState;

/* The proof's scratch space, which lasts for one call from Python. Its size depends on the boxes that the call meets,
 * so the core allocates it. */
typedef struct {
    const ProofModel *model;
    int64_t modes, stride;        /* the stride is the number of all levels */
    const volatile int64_t *stop; /* another thread sets it to end the call */
    int64_t work;                 /* the multiplications so far, roughly */

    /* These depend on the box's thresholds alone. */
    Ints covered;       /* the lowest and highest thresholds for which they were worked out */
    Ints firsts, lasts; /* by zone: the lowest and the highest level that may read as that zone */
    Ints rows;          /* by zone: where its level 0 would be in an array by zone and level */
    int64_t pairs;      /* the length of such an array, or 0 before the first box */
    Doubles sure;       /* by zone and level: the chance of that zone under every policy of the box */
    Doubles unsure;     /* by level: the chance that is left, which may go to any zone that is possible there */

    int64_t levels;  /* no policy of the box ever leaves so many levels from 0 up, so only those count */
    Doubles ahead;   /* by state left after paying: the expected h of the next state */
    Doubles best;    /* by mode, zone and level: the value of the zone's best action */
    Doubles updated; /* by state: Th */
    Doubles scratch; /* by state */

    /* The greedy choice, by mode, zone and level, and the chain that it makes. */
    Ints choices;
    Doubles weights;
    ChainMoves moves; /* with room for two from each choice */
    int64_t move_count;
    SlotLayout layout;
    Banded matrix;
    Doubles pivots, visits, excess;
} ProofSpace;

typedef struct {
    double upper;    /* the bound */
    double lower;    /* the least of Th - h */
    double estimate; /* Th - h, averaged over the shares */
} SweepBounds;

typedef struct {
    int64_t variable; /* the one that loses most by rounding, or -1 if none is free */
    int64_t value;    /* the highest of its lower part */
    double loss;      /* what all variables together lose by rounding */
} BoxCut;

/* space.c. After `space_open`, whatever it returns, the space must be closed. */
Problem space_open(ProofSpace *space, const ProofModel *model, int64_t zones, Ints stop);
Problem space_reserve_pairs(ProofSpace *space, int64_t pairs);
Problem space_reserve_cells(ProofSpace *space, int64_t cells);
void space_close(ProofSpace *space);

/* relaxation.c. The other steps take the box that was last prepared. */
Problem relaxation_prepare(ProofSpace *space, Box box);
SweepBounds relaxation_sweep(ProofSpace *space, BoxState state);

/* iteration.c. These follow a sweep, and the last two also follow `iteration_choose`. */
void iteration_value_step(const ProofSpace *space, double *values, double gain);
void iteration_choose(ProofSpace *space, Box box);
void iteration_share_step(ProofSpace *space, double *shares);
Problem iteration_policy_step(ProofSpace *space, BoxState state);

/* branching.c. The cut follows `iteration_choose`. */
bool branching_tighten(const ProofModel *model, Box box);
BoxCut branching_pick_cut(ProofSpace *space, BoxState state, int64_t *rounded);

/* Return a zone's threshold, in a list of variables. Zone 0 starts at 0. */
static inline int64_t threshold_in(const int64_t *variables, int64_t zones, int64_t zone)
{
    return zone ? variables[zones + zone - 1] : 0;
}

/* Tell whether the box has a threshold for the zone that permits the action. */
static inline bool box_permits(const ProofModel *model, Box box, int64_t zone, int64_t action)
{
    return model->actions.least_thresholds.items[action] <= threshold_in(box.highest, box.zones, zone);
}

/* Return the greatest chance in the box that `level` reads as `zone` or higher. */
static inline double greatest_chance_from(const ProofModel *model, Box box, int64_t zone, int64_t level)
{
    if (zone == box.zones)
        return 0.0;
    int64_t edge = model->fall_levels.items[threshold_in(box.lowest, box.zones, zone)];
    return chance_of_reading_above(level, edge, model->noise.items[level]);
}

static inline double least_chance_from(const ProofModel *model, Box box, int64_t zone, int64_t level)
{
    if (zone == box.zones)
        return 0.0;
    return chance_of_reading_above(level, threshold_in(box.highest, box.zones, zone), model->noise.items[level]);
}

/* Return one past the highest level that counts and may read as the zone. */
static inline int64_t end_of_zone(const ProofSpace *space, int64_t zone)
{
    return space->lasts.items[zone] < space->levels ? space->lasts.items[zone] + 1 : space->levels;
}

/* Return where a zone's level 0 would be in an array by mode, zone and level. */
static inline int64_t row_of_zone(const ProofSpace *space, int64_t mode, int64_t zone)
{
    return mode * space->pairs + space->rows.items[zone];
}

/* Return the action's reward plus the expected h after it. `ahead` is that of one mode. A node that cannot pay is left
 * with nothing. */
static inline double action_value(const RankedActions *actions, const double *ahead, int64_t action, int64_t level)
{
    if (level < actions->needs.items[action])
        return ahead[0];
    int64_t left = level - actions->whole_costs.items[action];
    double extra = actions->extra_chances.items[action], value = actions->rewards.items[action] + ahead[left];
    return extra ? value + extra * (ahead[left - 1] - ahead[left]) : value;
}
