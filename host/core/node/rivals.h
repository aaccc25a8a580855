/* The rivals are published controllers that set an energy budget for each wake. The node takes the costliest action
 * within it.
 *
 * A budget is what a whole frame may take, in joules. AsTAR++ and ENO-MAX see the reading alone, as a share of its
 * range, which is called the charge here. docs/research/model.md has their sources. */
#pragma once

#include "node/node.h"

/* A rival's settings. Each uses its own, and the others are 0. */
typedef struct {
    /* The energy-neutral controller spends its mean income plus gain * (level - target). */
    double frame_weight; /* of one frame in that mean */
    double gain, target_j, first_income_j;
    /* AsTAR++ and ENO-MAX. */
    double empty_reading, reading_span, target, least_j, most_j;
    /* AsTAR++. */
    double at_dawn, full;         /* the target at the night's end, and the charge from which it spends the most */
    double jump, step;            /* the large and the small factor on the budget */
    double at_dusk_j, at_night_j; /* the budget as the night begins, and its highest until dawn */
    double dawn_rise, dusk_s;     /* the rise that ends a night, and the time of falling that begins one */
    /* ENO-MAX. */
    double learning, smoothing, directness, period_s;
} Tuning;

typedef struct {
    Tuning *items;
    int64_t count;
} Tunings;

/* Return the budget of the energy-neutral controller, which is told the level and the harvest exactly. */
double energy_neutral_budget_j(const Tuning *tuning, const Node *node, Run *run);

/* Return the budget of AsTAR++. It takes large steps towards a target while the charge moves away from it, and small
 * ones back otherwise. */
double astar_budget_j(const Tuning *tuning, RivalMemory *memory, bool is_new, double charge, double slept_s);

/* Return the budget of ENO-MAX. It learns that the next charge is a * charge + b * duty - c * target, and solves that
 * for the duty that reaches the target. */
double eno_max_budget_j(const Tuning *tuning, RivalMemory *memory, bool is_new, double charge, double slept_s);

/* Return the index in `by_cost` of the costliest action that is within the budget and cannot fail. For that, a rival is
 * told the exact level. */
int64_t affordable_rank(const Node *node, const Run *run, Ints by_cost, double budget_j);
