/* These functions count a run's packets in every week that begins on a quarter of an hour, from the time that the node
 * runs. A trace of under a week counts as a whole, in as many slots. */
#pragma once

#include "node/node.h"

/* Return whether the run's weeks are wanted, as counting them takes time. */
bool counts_weeks(const Node *node, const Run *run);

/* Record a step from `start_s` to `end_s` on this pass, whose `packets` go out `gap_s` apart from its start. */
void record_weeks(const Node *node, Run *run, double start_s, double end_s, int64_t packets, double gap_s);

/* Count the only week of a mission that ends less than a week after its node began to run, at its rate since. */
void record_unfinished_week(const Node *node, Run *run, double now_s);
