/* In the exact replay a controller decides, and the node takes a step. Every figure for the user comes from here. */
#pragma once

#include "node/controllers.h"

/* A run goes on until the first of these. The last three also mark it as `stopped`. */
typedef struct {
    int64_t most_steps;
    double until_tick;
    double above_j;
    bool at_first_packet, at_steady_work;
} Stops;

/* What is kept of each step, for pictures and checks. Energies are joules. */
typedef struct {
    double ticks;
    float dead_share;             /* the share of that time in which the node was dead */
    float level, lowest, highest; /* at its start, and its range */
    float arrived, radio;
    int32_t zone; /* -1 while dead */
    int32_t packets, failed;
} StepRecord;

typedef struct {
    StepRecord *items;
    int64_t count;
} History;

/* Advance each run with the controller of the same row, or with the only one. `history` is empty, or else it has room
 * for the steps of a single run. */
Problem replay_follow(const Node *node, const Controllers *controllers, const Stops *stops, Runs runs, History history);

/* Take each run's reading for a controller outside the core, as `node_reading` does. Before a wake, a dead node that
 * can boot does so first. */
Problem replay_read(const Node *node, Runs runs, bool has_sent, Ints readings);
