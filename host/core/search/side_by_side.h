/* The search's quick replay, which takes sixteen tables through the trace at once, in vector code.
 *
 * It only proposes tables: no figure that a user sees comes from here. It differs from the exact replay in these ways.
 * Numbers are floats. Wakes that stay in one zone are taken together, and all their packets but the first act as a
 * steady drain. A dead node boots at most once in each shortest interval. Nothing counts where the energy goes. */
#pragma once

#include "node/node.h"

/* The numbers of a paced table, as in table/pace.py. */
typedef struct {
    int64_t reserve_zone, scale, memory, start, gain, dusk, fall, dawn, climb, full, swing;
} PaceLaw;

typedef struct {
    PaceLaw *items;
    int64_t count;
} PaceLaws;

/* Tables, with a row for each and a column for each zone. Edges are readings. */
typedef struct {
    IntRows actions, rises, falls;
    PaceLaws laws;        /* none for plain tables */
    IntRows packet_costs; /* of paced tables */
    double reading_scale; /* from the node's reading to the tables' */
    double daily_reset_s; /* unless below 0, the time of day at which a paced node loses its state */
} Candidates;

typedef struct {
    double initial_j;
    /* The trace is repeated while a node keeps its limits but is still running down, up to this many passes. */
    int64_t most_passes;
    double allowed_failure_rate;
    bool counts_failures_by_wake; /* and not by frame, unless there are more wakes */
    bool stops_at_a_miss;         /* where it only matters whether a limit is missed, and not by how much */
} Trial;

/* The caller sets the first two. The totals are of the last pass that the table ran, and are named as in a Run. */
typedef struct {
    int64_t row;
    double light;
    double reward; /* of the first pass */
    double failures, wakes, longest_silence, excess_silence, deepest;
} Estimate;

typedef struct {
    Estimate *items;
    int64_t count;
} Estimates;

Problem replay_side_by_side(const Node *node, const Candidates *candidates, const Trial *trial, Estimates estimates);
