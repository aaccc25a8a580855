/* The relaxation gives an upper bound on the reward of every policy in a box.
 *
 * A box allows an interval of actions in each zone and an interval for each threshold. Let every state choose freely
 * among what any policy of the box could do there, seeing the level and the mode. That is an ordinary MDP with Bellman
 * operator T, and for any vector h, max(Th - h) bounds the reward of every policy in the box: multichain or not,
 * converged or not. So the iterations only steer h, and never affect validity.
 *
 * A box lists the lowest value of each variable, and then the highest. The variables are each zone's action, by rank
 * of cost, and then each threshold. Arrays by state hold the entry (mode, level) at mode * levels + level. */
#pragma once

#include "chain/assembly.h"

/* The actions, in order of rising cost. */
typedef struct {
    Ints whole_costs;      /* in quanta */
    Doubles extra_chances; /* the chance of costing one quantum more */
    Ints needs;            /* the lowest level that can pay */
    Doubles rewards;
    Ints least_thresholds; /* the lowest threshold above which a zone may take the action */
} RankedActions;

/* Where thresholds may stand, by level and up to one past the capacity. model/places.py describes them. */
typedef struct {
    Ints at_or_above, at_or_below, after, before;
} ThresholdPlaces;

/* The model, as the proof needs it. */
typedef struct {
    ChargingKernel kernel;
    RankedActions actions;
    ThresholdPlaces places;
    Ints fall_levels;  /* by threshold: the lowest falling edge that it, or any higher threshold, has */
    Doubles noise;     /* by level: the standard deviation of a reading, in quanta */
    Ints highest_next; /* by level left: the highest level that charging reaches from it, or from below it */
    int64_t initial_level;
    int64_t most_matrix_cells; /* a policy whose chain is larger is not solved for */
} ProofModel;

Problem proof_model_check(const ProofModel *model);
