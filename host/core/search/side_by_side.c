#include "search/side_by_side.h"

#include <stdlib.h>

#include "search/nodes_inline.h"

/* A store that is within this share of full has forgotten how the pass began, and one that falls by less in a pass has
 * settled. */
#define SETTLED_SHARE 0.01f
/* After so many steps of the trace the reward moves to a double, and lanes that have missed a limit may stop. */
enum { STEPS_BETWEEN_LOOKS = 32 };

/* Sixteen estimates that are under way. */
typedef struct {
    _Alignas(64) Nodes nodes;
    LaneLaws laws;
    LaneTables tables;
    Floats light;
    Mask is_open; /* whether the lane still runs */
    double rewards[LANES];
} Batch;

static Problem check_candidates(const Node *node, const Candidates *candidates, Estimates estimates)
{
    IntRows actions = candidates->actions, costs = candidates->packet_costs;
    REQUIRE(0 < actions.columns && actions.columns <= UINT16_MAX);
    REQUIRE(candidates->rises.rows == actions.rows && candidates->rises.columns == actions.columns);
    REQUIRE(candidates->falls.rows == actions.rows && candidates->falls.columns == actions.columns);
    if (candidates->laws.count) {
        REQUIRE(candidates->laws.count == actions.rows && actions.columns >= 2);
        REQUIRE(costs.rows == actions.rows && costs.columns == actions.columns);
    }
    for (int64_t index = 0; index < actions.rows * actions.columns; index++)
        REQUIRE(0 <= actions.items[index] && actions.items[index] < node->actions.count);
    for (int64_t index = 0; index < node->actions.count; index++)
        REQUIRE(node->actions.items[index].ticks > 0);
    for (int64_t index = 0; index < estimates.count; index++)
        REQUIRE(0 <= estimates.items[index].row && estimates.items[index].row < actions.rows);
    return NULL;
}

static void share_among_lanes(Shared *shared, const Node *node, const Candidates *candidates)
{
    const Store *store = &node->circuit.store;
    const Sensor *sensor = &node->sensor;
    Run booting = {.level = node->restart_j};
    node_boot_if_able(node, &booting);
    double readings_a_unit = candidates->reading_scale * (store->has_volts ? 1000 : 1 / sensor->quantum_j);
    *shared = (Shared){
        .wake_energy_j = (float)load_price_j(&node->wake, store, 0.0),
        .wake_charge_c = (float)node->wake.charge_c,
        .restart_j = (float)node->restart_j,
        .after_boot_j = (float)booting.level,
        .least_interval_s = (float)(node->least_ticks * node->tick_s),
        .max_silence_s = (float)at_most(node->limits.max_silence_s, ENDLESS),
        .level_slack_j = (float)(LEVEL_ROUNDING * store->capacity_j),
        .noise_j = (float)sensor->noise_j,
        .noise_v = (float)sensor->noise_v,
        .reading_gain = (float)(sensor->gain * readings_a_unit),
        .reading_offset = (float)(sensor->offset_v * readings_a_unit + 1e-3),
        .has_volts = store->has_volts,
        .has_noise = sensor->deviates.rows > 0,
        .has_daily_reset = candidates->daily_reset_s >= 0,
    };
    quick_circuit_set_up(&shared->circuit, &node->circuit);
}

/* Spare lanes copy the last estimate's table, and stay closed. */
static void fill_lanes(Batch *batch, const Node *node, const Candidates *candidates, const Trial *trial,
                       Estimates estimates)
{
    for (int lane = 0; lane < LANES; lane++) {
        const Estimate *estimate = &estimates.items[smaller_of(lane, estimates.count - 1)];
        lane_tables_set(&batch->tables, lane, node, candidates, estimate->row);
        if (candidates->laws.count)
            lane_laws_set(&batch->laws, lane, &candidates->laws.items[estimate->row],
                          ROW(candidates->rises, estimate->row)[1]);
        batch->light[lane] = (float)estimate->light;
        batch->is_open[lane] = lane < estimates.count ? -1 : 0;
    }
    Nodes *nodes = &batch->nodes;
    nodes->level_j = each((float)trial->initial_j);
    nodes->alive = nodes->level_j > 0;
    nodes->silent_s = nodes->fails_below_j = each(-ENDLESS);
    nodes->until_reset_s = each((float)candidates->daily_reset_s);
    nodes->lowest_counts = (Mask){0} - node->limits.starts_within_limit;
    pace_reset(&nodes->pace, &batch->laws, (Mask){0} - 1);
}

/* Failures count only where none is allowed, or once the pass is over and their rate is known. */
LANEWISE Mask misses_a_limit(const Nodes *nodes, const Node *node, const Trial *trial, bool is_over)
{
    Floats frames = each((float)(node->pass_ticks * node->tick_s / node->frame_s));
    Floats count = trial->counts_failures_by_wake ? nodes->wakes : higher(nodes->wakes, frames);
    Floats allowed =
        is_over || !trial->allowed_failure_rate ? (float)trial->allowed_failure_rate * count : each(ENDLESS);
    return (nodes->excess_silence_s > 0) | (nodes->lowest_j < (float)node->limits.min_level_j) |
           (nodes->failures > allowed);
}

/* Returns the lanes that reached the trace's end. */
LANEWISE Mask run_a_pass(Batch *batch, const Shared *shared, const Node *node, const Trial *trial, bool is_paced,
                         bool is_first)
{
    Nodes nodes = batch->nodes; /* a copy that nothing else points to can live in registers */
    Mask is_open = batch->is_open;
    Moment moment = environment_at(&node->environment, 0);
    float full_j = is_first ? ENDLESS : shared->circuit.capacity_j * (1 - SETTLED_SHARE);
    for (double start_s = 0; start_s < node->environment.duration_s;) {
        Floats left_s = only(is_open, each((float)(moment.end_s - start_s)));
        Floats harvest_w = (float)moment.power_w * batch->light;
        double intervals = start_s / shared->least_interval_s;
        do {
            float deviate = shared->has_noise ? (float)sensor_deviate(&node->sensor, intervals++, false) : 0;
            left_s = advance_lanes(&nodes, shared, &batch->tables, &batch->laws, is_paced, harvest_w, left_s, deviate);
        } while (any(left_s > 0));
        is_open &= nodes.level_j < full_j;
        start_s = moment.end_s;
        if (moment.step % STEPS_BETWEEN_LOOKS == 0 || start_s >= node->environment.duration_s) {
            for (int lane = 0; lane < LANES && is_first; lane++)
                batch->rewards[lane] += nodes.reward[lane];
            nodes.reward = each(0);
            if (trial->stops_at_a_miss) {
                end_silence(&nodes, shared, is_open & (nodes.silent_s > shared->max_silence_s * (1 + TIME_ROUNDING)));
                is_open &= ~misses_a_limit(&nodes, node, trial, false);
            }
            if (!any(is_open))
                break;
        }
        environment_next(&node->environment, &moment);
    }
    batch->nodes = nodes;
    return is_open;
}

static void run_plain_pass(Batch *batch, const Shared *shared, const Node *node, const Trial *trial, bool is_first)
{
    batch->is_open = run_a_pass(batch, shared, node, trial, false, is_first);
}

static void run_paced_pass(Batch *batch, const Shared *shared, const Node *node, const Trial *trial, bool is_first)
{
    batch->is_open = run_a_pass(batch, shared, node, trial, true, is_first);
}

/* Count the silence at the trace's end, and close the lanes that need no further pass. */
static void end_the_pass(Batch *batch, const Shared *shared, const Node *node, const Trial *trial,
                         const Floats *start_j, bool is_first)
{
    Nodes *nodes = &batch->nodes;
    float duration_s = (float)node->environment.duration_s;
    Floats since_last_s = nodes->silent_s, change_j = nodes->level_j - *start_j;
    Mask has_never_sent = since_last_s < -ENDLESS / 2, is_silent = has_never_sent | (since_last_s >= duration_s);
    nodes->silent_s = choose(has_never_sent, each(duration_s), since_last_s);
    end_silence(nodes, shared, batch->is_open);
    nodes->silent_s = since_last_s;
    nodes->lowest_j = choose(has_never_sent, lower(nodes->lowest_j, lower(nodes->level_j, *start_j)), nodes->lowest_j);
    if (!is_first) {
        Mask is_silent_for_good = batch->is_open & is_silent & (change_j <= 0);
        nodes->excess_silence_s += only(is_silent_for_good, each(shared->max_silence_s < ENDLESS ? duration_s : 0));
        batch->is_open &= ~is_silent_for_good & (is_silent | (change_j < -SETTLED_SHARE * shared->circuit.capacity_j));
    }
    batch->is_open &= ~misses_a_limit(nodes, node, trial, true);
}

static void estimate_batch(Batch *batch, const Shared *shared, const Node *node, const Trial *trial, bool is_paced,
                           Estimates estimates)
{
    Nodes *nodes = &batch->nodes;
    for (int64_t pass = 0; pass < trial->most_passes && any(batch->is_open); pass++) {
        Floats start_j = nodes->level_j;
        Mask has_run = batch->is_open;
        nodes->failures = nodes->wakes = nodes->longest_silence_s = nodes->excess_silence_s = each(0);
        nodes->lowest_j = each(shared->circuit.capacity_j);
        (is_paced ? run_paced_pass : run_plain_pass)(batch, shared, node, trial, pass == 0);
        Mask is_cut_short = ~batch->is_open;
        end_the_pass(batch, shared, node, trial, &start_j, pass == 0);
        for (int lane = 0; lane < estimates.count; lane++) {
            if (!has_run[lane])
                continue;
            Estimate *estimate = &estimates.items[lane];
            estimate->reward = batch->rewards[lane];
            estimate->failures = nodes->failures[lane];
            /* The rate of failures in part of a pass is taken over all that the first had. */
            estimate->wakes = pass && is_cut_short[lane] ? estimate->wakes : nodes->wakes[lane];
            estimate->longest_silence = nodes->longest_silence_s[lane];
            estimate->excess_silence = nodes->excess_silence_s[lane];
            estimate->deepest = node->circuit.store.capacity_j - nodes->lowest_j[lane];
        }
    }
}

Problem replay_side_by_side(const Node *node, const Candidates *candidates, const Trial *trial, Estimates estimates)
{
    CHECK(node_check(node));
    CHECK(check_candidates(node, candidates, estimates));
    Shared shared;
    share_among_lanes(&shared, node, candidates);
    Zone *zones = calloc((size_t)candidates->actions.columns, sizeof(Zone));
    REQUIRE(zones != NULL);
    for (int64_t first = 0; first < estimates.count; first += LANES) {
        Estimates some = {.items = estimates.items + first, .count = smaller_of(estimates.count - first, LANES)};
        Batch batch = {.tables = {.zones = zones, .count = (int)candidates->actions.columns}};
        fill_lanes(&batch, node, candidates, trial, some);
        estimate_batch(&batch, &shared, node, trial, candidates->laws.count > 0, some);
    }
    free(zones);
    return NULL;
}
