#include "node/records.h"

#include "numbers_inline.h"

static inline void record_silence_since(const Node *node, Run *run, double since_s, double now_s)
{
    /* Late in a long trace, the rounding of the time itself outweighs that of a short frame. */
    double silence_s = now_s - since_s, slack_s = SLACK * node->frame_s + 1e-15 * now_s;
    if (silence_s > run->longest_silence + slack_s) {
        run->longest_silence = silence_s;
        run->longest_silence_end = now_s;
    }
    if (silence_s > node->limits.max_silence_s + slack_s)
        run->excess_silence += silence_s - node->limits.max_silence_s;
}

void record_silence(const Node *node, Run *run, double now_s)
{
    record_silence_since(node, run, run->last_packet, now_s);
}

void record_level(const Node *node, Run *run, double level_j, double now_s)
{
    double depth_j = node->circuit.store.capacity_j - level_j;
    if (depth_j <= run->deepest)
        return;
    if (depth_j > run->deepest_ever) {
        run->deepest_ever = depth_j;
        run->deepest_ever_time = now_s;
    }
    if (node->limits.starts_within_limit || run->last_packet < INFINITY) {
        run->deepest = depth_j;
        run->deepest_time = now_s;
    }
}

void record_end_of_pass(const Node *node, Run *run)
{
    bool has_sent = run->last_packet < INFINITY;
    if (!has_sent) { /* and then its lowest level counts too */
        run->deepest = run->deepest_ever;
        run->deepest_time = run->deepest_ever_time;
    }
    record_silence_since(node, run, has_sent ? run->last_packet : 0.0, run->tick * node->tick_s);
}
