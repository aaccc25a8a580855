/* The search's quick replay takes sixteen tables through the trace at once, in vector code.
 *
 * It only proposes tables: no figure that a user sees comes from here. It differs from the exact replay in these ways.
 * Numbers are floats. Wakes that stay in one zone are merged, and all their packets but the first act as a
 * steady drain. So do the named loads, and the cost of their uses raises the cut-off and the level below which a table
 * idles. A dead node boots only a few times in each step of the trace. Nothing counts where the energy goes. */
#pragma once

#include "node/node.h"

/* The numbers of a paced table, which docs/reference/table-format.md describes. */
typedef struct {
    int64_t reserve_zone, scale, memory, start, gain, dusk, fall, dawn, climb, full, swing;
} PaceLaw;

typedef struct {
    PaceLaw *items;
    int64_t count;
} PaceLaws;

/* A table for each lane, with a column for each zone. Edges are readings. */
typedef struct {
    IntRows actions, rises, falls;
    IntRows loads;        /* the masks of optional loads; without any rows, all are on */
    PaceLaws laws;        /* none for plain tables */
    IntRows packet_costs; /* of paced tables */
} Candidates;

/* Variants of one node, such as its corners. All meet the first one's environment, with its temperatures and its spell.
 * They have its kind of charger, and its curves of voltage and efficiency over the share of the store. */
typedef struct {
    Node *structs;
    int64_t count;
} Variants;

typedef struct {
    /* The caller sets these. */
    int64_t variant;
    double light; /* a factor on the harvest */
    /* A clock that is a little off is quicker to follow as one that is right, with this factor on what the wakes take.
     * The wakes of all lanes then stay in step with the trace. */
    double spending;
    double initial_j, allowed_failure_rate;
    double reading_scale, daily_reset_s; /* as in Controllers */
    /* These estimates are of the first pass. The shares are of its time, and 0 for a node without optional loads: that
     * in which the node does not send, and the mean of that for which each such load is off. */
    double reward, wakes, idle_share, unserved_share;
    double longest_silence, breach; /* of the last pass that the lane ran */
} Lane;

typedef struct {
    Lane *items;
    int64_t count;
} Lanes;

/* Replay up to sixteen lanes. The trace is repeated, up to `most_passes` in all, while a node keeps its limits but is
 * still running down or has a spell ahead. With `stops_at_a_miss` a lane ends early, and its breach only tells whether
 * it missed a limit. */
Problem replay_side_by_side(Variants variants, const Candidates *candidates, Lanes lanes, int64_t most_passes,
                            bool stops_at_a_miss);
