#include "node/records.h"

#include "node/weeks.h"
#include "numbers_inline.h"

#define NEARLY_A_YEAR_S (360 * 86400.0)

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

void record_packet(const Node *node, Run *run, double now_s)
{
    record_silence_since(node, run, run->last_packet, now_s);
    run->has_sent = true;
    run->working_since = at_most(run->working_since, now_s);
}

void record_work(const Node *node, const Circuit *circuit, Run *run, double now_s, double harvest_w)
{
    bool is_cold = run->level < circuit->charger.cold_below_j;
    double inflow_w = charger_inflow_w(&circuit->charger, &circuit->store, is_cold, run->level, harvest_w);
    bool is_dusk = inflow_w <= drain_power_w(&circuit->store, circuit->awake_drain, run->level);
    if (now_s - run->working_since >= node->limits.steady_s || (is_dusk && !node->limits.must_live))
        run->steady_since = run->working_since;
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
    if (node->limits.starts_within_limit || run->has_sent) {
        run->deepest = depth_j;
        run->deepest_time = now_s;
    }
}

void record_end_of_pass(const Node *node, Run *run)
{
    if (node->end_tick < INFINITY && counts_weeks(node, run))
        record_unfinished_week(node, run, run->tick * node->tick_s);
    bool may_start_later = node->end_tick == INFINITY && node->environment.duration_s < NEARLY_A_YEAR_S;
    if (run->last_packet == INFINITY && may_start_later) {
        run->longest_silence = run->longest_silence_end = run->tick * node->tick_s;
        return;
    }
    if (!run->has_sent) { /* The lowest level of a node that never sent counts too. */
        run->deepest = run->deepest_ever;
        run->deepest_time = run->deepest_ever_time;
    }
    record_silence_since(node, run, run->last_packet < INFINITY ? run->last_packet : 0.0, run->tick * node->tick_s);
}

double breach_of(const Node *node, const Run *run, double allowed_failure_rate)
{
    const Limits *limits = &node->limits;
    double duration_s = node->environment.duration_s;
    double chances =
        at_least((double)run->wakes, limits->counts_failures_by_wake ? 1 : round(duration_s / node->frame_s));
    double failing = at_least((double)run->failures / chances - allowed_failure_rate, 0.0);
    double too_low = at_least((run->deepest + limits->min_level_j) / node->circuit.store.capacity_j - 1 - SLACK, 0.0);
    double worst_s = at_least(run->longest_silence - limits->max_silence_s, 0.0);
    double dead = limits->must_live ? (run->outage + (double)run->brownouts * node->frame_s) / duration_s : 0.0;
    double silent = run->excess_silence > 0 ? (worst_s + run->excess_silence) / duration_s : 0.0;
    double lacking = run->weeks_short > 0 ? 1 - (double)run->worst_week_packets / limits->least_packets_a_week : 0.0;
    return failing + too_low + dead + silent +
           (at_least(lacking, 0.0) + run->weeks_short) * limits->week_s / duration_s;
}

Problem breaches_of(const Node *node, Runs runs, double allowed_failure_rate, Doubles breaches)
{
    REQUIRE(breaches.count == runs.count);
    for (int64_t index = 0; index < runs.count; index++)
        breaches.items[index] = breach_of(node, &runs.items[index], allowed_failure_rate);
    return NULL;
}
