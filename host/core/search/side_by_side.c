#include "search/side_by_side.h"

#include <stdlib.h>

#include "node/records.h"
#include "search/board_inline.h"
#include "search/weeks_inline.h"

/* A store that is within this share of full has forgotten how the pass began, and one that falls by less in a pass has
 * settled. */
#define SETTLED_SHARE 0.01f
/* After so many steps of the trace the reward moves to a double, and lanes that have missed a limit may stop. */
enum { STEPS_BETWEEN_CHECKS = 32 };
/* A dead node is checked this often in a mean step of the trace, or once in each shortest interval if that is more
 * often. */
enum { DEAD_CHECKS_PER_STEP = 4 };
/* A float could not count a long step of the trace down by short sleeps, so such a step is split into spans. */
enum { MAX_INTERVALS_PER_SPAN = 16384 };

typedef struct {
    _Alignas(64) Nodes nodes;
    Parts parts;
    LaneLaws laws;
    LaneTables tables;
    Board board;
    LaneWeeks weeks;
    Floats light, min_level_j;
    Mask forbids_failures, must_live;
    Mask is_open; /* whether the lane still runs */
    double rewards[LANES], idle_s[LANES], unserved_s[LANES];
    const Environment *environment;
    double longest_span_s;
    double earlier_s;    /* the length of the passes before this one */
    double spell_ends_s; /* since the node was put out; 0 without a spell */
    const Node *noisy;   /* a variant whose noise serves all lanes */
    bool stops_at_a_miss;
} Batch;

static Problem check_lanes(Variants variants, const Candidates *candidates, Lanes lanes)
{
    IntRows actions = candidates->actions, costs = candidates->packet_costs;
    REQUIRE(0 < lanes.count && lanes.count <= LANES && actions.rows == lanes.count);
    REQUIRE(0 < actions.columns && actions.columns <= UINT16_MAX);
    REQUIRE(candidates->rises.rows == actions.rows && candidates->rises.columns == actions.columns);
    REQUIRE(candidates->falls.rows == actions.rows && candidates->falls.columns == actions.columns);
    REQUIRE(!candidates->loads.rows ||
            (candidates->loads.rows == actions.rows && candidates->loads.columns == actions.columns));
    if (candidates->laws.count) {
        REQUIRE(candidates->laws.count == actions.rows && actions.columns >= 2);
        REQUIRE(costs.rows == actions.rows && costs.columns == actions.columns);
    }
    for (int64_t index = 0; index < variants.count; index++)
        CHECK(node_check(&variants.structs[index]));
    for (int64_t row = 0; row < lanes.count; row++) {
        int64_t variant = lanes.items[row].variant;
        REQUIRE(0 <= variant && variant < variants.count);
        Actions known = variants.structs[variant].actions;
        for (const int64_t *action = ROW(actions, row); action < ROW(actions, row + 1); action++)
            REQUIRE(0 <= *action && *action < known.count && known.items[*action].ticks > 0);
    }
    return NULL;
}

static void set_parts(Parts *parts, int lane, const Node *node, const Lane *given)
{
    const Store *store = &node->circuit.store;
    const Sensor *sensor = &node->sensor;
    double readings_per_unit = given->reading_scale * (store->has_volts ? 1000 : 1 / sensor->quantum_j);
    quick_circuit_set(&parts->circuit, lane, &node->circuit);
    parts->wake_energy_j[lane] = (float)load_price_j(&node->wake, store, 0.0);
    parts->wake_charge_c[lane] = (float)node->wake.charge_c;
    parts->spending[lane] = (float)given->spending;
    parts->restart_j[lane] = (float)node->restart_j;
    parts->after_boot_j[lane] = (float)node_level_after_boot_j(node);
    parts->least_interval_s[lane] = (float)(node->least_ticks * node->tick_s);
    double mean_step_s = node->environment.duration_s / (double)node->environment.power_w.count;
    double check_every_s = node->restart_j > 0 ? mean_step_s / DEAD_CHECKS_PER_STEP : INFINITY;
    parts->least_dead_s[lane] = (float)at_most(check_every_s, parts->least_interval_s[lane]);
    parts->max_silence_s[lane] = (float)at_most(node->limits.max_silence_s, NEAR_INFINITY);
    parts->level_slack_j[lane] = (float)(LEVEL_ROUNDING * store->capacity_j);
    parts->noise_j[lane] = (float)sensor->noise_j;
    parts->noise_v[lane] = (float)sensor->noise_v;
    parts->reading_gain[lane] = (float)(sensor->gain * readings_per_unit);
    parts->reading_offset[lane] = (float)(sensor->offset_v * readings_per_unit + 1e-3);
    parts->counts_packets |= node->limits.least_packets_a_week > 0;
    parts->has_volts |= store->has_volts;
    parts->has_noise |= sensor->deviates.rows > 0;
    parts->has_daily_reset |= given->daily_reset_s >= 0;
}

/* Set up a lane for each table. Spare lanes copy the last one, and stay closed. */
static void fill_lanes(Batch *batch, Variants variants, const Candidates *candidates, Lanes lanes)
{
    Nodes *nodes = &batch->nodes;
    quick_circuit_sample(&batch->parts.circuit, &variants.structs[0].circuit);
    for (int lane = 0; lane < LANES; lane++) {
        int64_t row = smaller_of(lane, lanes.count - 1);
        const Lane *given = &lanes.items[row];
        const Node *node = &variants.structs[given->variant];
        set_parts(&batch->parts, lane, node, given);
        lane_tables_set(&batch->tables, lane, node, candidates, row, given->reading_scale);
        if (batch->board.zones)
            board_set(&batch->board, &batch->parts, &batch->tables, lane, node, candidates, row, given->reading_scale);
        if (candidates->laws.count)
            lane_laws_set(&batch->laws, lane, &candidates->laws.items[row], ROW(candidates->rises, row)[1]);
        batch->noisy = node->sensor.deviates.rows ? node : batch->noisy;
        double span_s =
            at_least(MAX_INTERVALS_PER_SPAN * batch->parts.least_dead_s[lane], 1e-9 * batch->environment->duration_s);
        batch->longest_span_s = lane ? at_most(batch->longest_span_s, span_s) : span_s;
        batch->light[lane] = (float)given->light;
        batch->parts.circuit.light_adds_v[lane] =
            (float)(KNEE_SHARE * node->circuit.charger.panel_v * log(at_least(given->light, 1e-30)));
        batch->min_level_j[lane] = (float)node->limits.min_level_j;
        batch->weeks.least_packets[lane] = (float)node->limits.least_packets_a_week;
        batch->forbids_failures[lane] = -(given->allowed_failure_rate == 0);
        batch->must_live[lane] = -node->limits.must_live;
        batch->is_open[lane] = -(lane < lanes.count);
        nodes->level_j[lane] = (float)given->initial_j;
        nodes->until_reset_s[lane] = given->daily_reset_s >= 0 ? (float)given->daily_reset_s : NEAR_INFINITY;
        nodes->lowest_counts[lane] = -node->limits.starts_within_limit;
    }
    board_find_highest_esr(&batch->board, &batch->environment->climates);
    batch->weeks.slot_s = variants.structs[0].limits.week_s / QUICK_SLOTS_A_WEEK;
    nodes->alive = nodes->level_j > 0;
    nodes->fails_below_j = broadcast(-NEAR_INFINITY);
    nodes->silent_s = masked(~nodes->alive, broadcast(-NEAR_INFINITY));
    pace_reset(&nodes->pace, &batch->laws, ~(Mask){0});
}

/* Return the lanes that have missed a limit whatever the rest of the pass brings. */
LANEWISE Mask surely_missed(Nodes *nodes, const Batch *batch, Mask is_open)
{
    end_silence(nodes, &batch->parts, is_open & (nodes->silent_s > batch->parts.max_silence_s * (1 + TIME_ROUNDING)));
    return (nodes->excess_silence_s > 0) | (nodes->lowest_j < batch->min_level_j - batch->parts.level_slack_j) |
           (batch->forbids_failures & (nodes->failures > 0)) | (batch->must_live & (nodes->brownouts > 0)) |
           (batch->weeks.weeks_short > 0);
}

/* Move the first pass's sums from floats to doubles. */
LANEWISE void gather_sums(Batch *batch, Nodes *nodes, Kind kind, bool is_first)
{
    for (int lane = 0; lane < LANES && is_first; lane++) {
        batch->rewards[lane] += nodes->reward[lane];
        if (kind.is_board) {
            batch->idle_s[lane] += nodes->idle_s[lane];
            batch->unserved_s[lane] += nodes->unserved_s[lane];
        }
    }
    nodes->reward = broadcast(0);
    if (kind.is_board)
        nodes->idle_s = nodes->unserved_s = broadcast(0);
}

/* Take the open lanes once through the trace. Only those that reach its end stay open. */
LANEWISE void run_a_pass(Batch *batch, Kind kind, bool is_first)
{
    const Environment *environment = batch->environment;
    const Node *noisy = batch->noisy;
    Nodes nodes = batch->nodes; /* A copy that nothing else points to can live in registers. */
    Mask is_open = batch->is_open;
    Floats full_j = is_first ? broadcast(NEAR_INFINITY) : batch->parts.circuit.capacity_j * (1 - SETTLED_SHARE);
    /* A full store ends the pass, but not before a spell, nor a week that began in it or on the pass before. */
    double week_s = batch->parts.counts_packets ? QUICK_SLOTS_A_WEEK * batch->weeks.slot_s : 0.0;
    double may_end_s = at_least(batch->spell_ends_s - batch->earlier_s, 0.0) + week_s;
    TraceStep trace_step = environment_at(environment, 0, batch->earlier_s);
    for (double start_s = 0; start_s < environment->duration_s;) {
        double end_s = at_most(trace_step.end_s, start_s + batch->longest_span_s);
        Floats left_s = masked(is_open, broadcast((float)(end_s - start_s)));
        Floats harvest_w = (float)trace_step.power_w * batch->light;
        if (kind.is_board)
            board_meet_step(&batch->board, &batch->parts, &batch->tables, environment, &trace_step);
        double intervals = noisy ? start_s / (noisy->least_ticks * noisy->tick_s) : 0;
        Mask was_running = is_running(&nodes);
        do {
            float deviate = noisy ? (float)sensor_deviate(&noisy->sensor, intervals++, false) : 0;
            Floats taken_w = kind.is_board
                                 ? board_run_chargers(&batch->board, &nodes, &batch->parts, &batch->tables, harvest_w)
                                 : harvest_w;
            left_s = advance_lanes(&nodes, &batch->parts, &batch->tables, &batch->laws, kind, taken_w, left_s, deviate);
        } while (any(left_s > 0));
        if (batch->parts.counts_packets) {
            Floats packets = blend(was_running, nodes.packets, broadcast(NEAR_INFINITY));
            Mask counted = is_open;
            lane_weeks_record(&batch->weeks, batch->earlier_s + start_s, batch->earlier_s + end_s, &packets, &counted);
            nodes.packets = broadcast(0);
        }
        if (end_s >= may_end_s)
            is_open &= nodes.level_j < full_j;
        start_s = end_s;
        bool is_split = end_s < trace_step.end_s;
        if (is_split || trace_step.step % STEPS_BETWEEN_CHECKS == 0 || start_s >= environment->duration_s) {
            gather_sums(batch, &nodes, kind, is_first);
            if (batch->stops_at_a_miss)
                is_open &= ~surely_missed(&nodes, batch, is_open);
            if (!any(is_open))
                break;
        }
        if (!is_split)
            environment_next(environment, &trace_step);
    }
    batch->nodes = nodes;
    batch->is_open = is_open;
}

static void run_plain_pass(Batch *batch, bool is_first)
{
    run_a_pass(batch, (Kind){0}, is_first);
}

static void run_paced_pass(Batch *batch, bool is_first)
{
    run_a_pass(batch, (Kind){.is_paced = true}, is_first);
}

static __attribute__((noinline)) void run_board_pass(Batch *batch, bool is_paced, bool is_first)
{
    if (is_paced)
        run_a_pass(batch, (Kind){.is_paced = true, .is_board = true}, is_first);
    else
        run_a_pass(batch, (Kind){.is_board = true}, is_first);
}

/* Count the silence at the trace's end, and close the lanes that have settled. */
static void end_the_pass(Batch *batch, const Floats *start_j, bool is_first)
{
    Nodes *nodes = &batch->nodes;
    const Parts *parts = &batch->parts;
    float duration_s = (float)batch->environment->duration_s;
    Floats since_last_s = nodes->silent_s, change_j = nodes->level_j - *start_j;
    Mask is_waiting = ~is_running(nodes), is_silent = is_waiting | (since_last_s >= duration_s * (1 - TIME_ROUNDING));
    nodes->silent_s = blend(is_waiting, broadcast(duration_s), since_last_s);
    end_silence(nodes, parts, batch->is_open);
    nodes->silent_s = since_last_s;
    nodes->lowest_j =
        blend(~nodes->lowest_counts, lane_min(nodes->lowest_j, lane_min(nodes->level_j, *start_j)), nodes->lowest_j);
    batch->earlier_s += batch->environment->duration_s;
    if (!is_first) {
        Mask stays_silent = batch->is_open & is_silent & (change_j <= 0);
        nodes->excess_silence_s += masked(stays_silent & (parts->max_silence_s < NEAR_INFINITY), broadcast(duration_s));
        if (batch->earlier_s >= batch->spell_ends_s)
            batch->is_open &= ~stays_silent & (is_silent | (change_j < -SETTLED_SHARE * parts->circuit.capacity_j));
    }
}

/* Write down a lane's estimates after a pass. One that has missed a limit needs no further pass. */
static void store_estimates(Batch *batch, int lane, const Node *node, bool is_first, Lane *out)
{
    const Nodes *nodes = &batch->nodes;
    if (is_first) {
        out->reward = batch->rewards[lane];
        out->wakes = nodes->wakes[lane];
        out->idle_share = batch->idle_s[lane] / batch->environment->duration_s;
        out->unserved_share = batch->unserved_s[lane] / batch->environment->duration_s;
    }
    /* A later pass may end early, so its failures count against all the wakes of the first. */
    Run totals = {.wakes = whole_up_to(out->wakes, INT32_MAX),
                  .failures = whole_up_to(nodes->failures[lane], INT32_MAX),
                  .brownouts = whole_up_to(nodes->brownouts[lane], INT32_MAX),
                  .outage = nodes->outage_s[lane],
                  .longest_silence = nodes->longest_silence_s[lane],
                  .excess_silence = nodes->excess_silence_s[lane],
                  .worst_week_packets = whole_up_to(batch->weeks.fewest_packets[lane] + 0.5, INT32_MAX),
                  .weeks_short = batch->weeks.weeks_short[lane],
                  .deepest = node->circuit.store.capacity_j - nodes->lowest_j[lane]};
    out->longest_silence = totals.longest_silence;
    out->breach = breach_of(node, &totals, out->allowed_failure_rate);
    batch->is_open[lane] = out->breach > 0 ? 0 : batch->is_open[lane];
}

Problem replay_side_by_side(Variants variants, const Candidates *candidates, Lanes lanes, int64_t most_passes,
                            bool stops_at_a_miss)
{
    CHECK(check_lanes(variants, candidates, lanes));
    bool is_board = false;
    for (int64_t index = 0; index < variants.count; index++)
        is_board |= is_a_board(&variants.structs[index]);
    int zones = (int)candidates->actions.columns;
    Zone *memory = calloc((size_t)zones, sizeof(Zone) + (is_board ? sizeof(BoardZone) : 0));
    REQUIRE_MEMORY(memory);
    const Environment *environment = &variants.structs[0].environment;
    Batch batch = {.tables = {.zones = memory, .count = zones},
                   .board = {.zones = is_board ? (BoardZone *)(memory + zones) : NULL},
                   .environment = environment,
                   .spell_ends_s = environment->spell.start_s + environment->spell.length_s,
                   .stops_at_a_miss = stops_at_a_miss};
    fill_lanes(&batch, variants, candidates, lanes);
    Nodes *nodes = &batch.nodes;
    for (int64_t pass = 0; pass < most_passes && any(batch.is_open); pass++) {
        Floats start_j = nodes->level_j;
        Mask has_run = batch.is_open;
        nodes->failures = nodes->wakes = nodes->longest_silence_s = nodes->excess_silence_s = broadcast(0);
        nodes->brownouts = nodes->outage_s = batch.weeks.weeks_short = broadcast(0);
        batch.weeks.fewest_packets = broadcast(NEAR_INFINITY);
        nodes->lowest_j = batch.parts.circuit.capacity_j;
        if (is_board)
            run_board_pass(&batch, candidates->laws.count > 0, pass == 0);
        else if (candidates->laws.count)
            run_paced_pass(&batch, pass == 0);
        else
            run_plain_pass(&batch, pass == 0);
        end_the_pass(&batch, &start_j, pass == 0);
        for (int lane = 0; lane < lanes.count; lane++)
            if (has_run[lane])
                store_estimates(&batch, lane, &variants.structs[lanes.items[lane].variant], pass == 0,
                                &lanes.items[lane]);
    }
    free(memory);
    return NULL;
}
