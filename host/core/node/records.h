/* Keeps a run's longest silence, its lowest level and the start of its steady work, on which the limits are judged. */
#pragma once

#include "node/node.h"

/* A packet goes out at `now_s`, which ends a silence. */
void record_packet(const Node *node, Run *run, double now_s);

/* The node has lived until `now_s`. Dusk is when the harvest no longer covers its sleep. */
void record_work(const Node *node, Run *run, double now_s, double harvest_w);

void record_level(const Node *node, Run *run, double level_j, double now_s);

/* Count the time since the last packet, which for a node that never sent one is all of it. That misses no limit while
 * a node that started empty can still begin when a trace of under a year repeats. */
void record_end_of_pass(const Node *node, Run *run);

/* By how far a run misses the limits, in shares of the trace and of the store; 0 if it keeps them. */
double breach_of(const Node *node, const Run *run, double allowed_failure_rate);

Problem breaches_of(const Node *node, Runs runs, double allowed_failure_rate, Doubles breaches);
