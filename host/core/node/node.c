#include "node/node.h"

#include "node/records.h"
#include "numbers_inline.h"

/* Packets of up to this share of the store are merged into a steady drain, which errs by the square of that share. */
#define MAX_MERGED_PACKET_SHARE 0.02
/* Merged packets that lose heat are priced once, so together they may take no more than this share of the store. */
#define MAX_SHARE_AT_ONE_PRICE 0.05

/* What a step adds to the run's totals. A boot loop adds it many times over. */
typedef struct {
    int64_t packets, brownouts;
    double arrived_j, radio_j, waking_j, failed_j, drained_j, spilled_j, dead_s;
} StepTotals;

/* A step while it is under way. Times are seconds since its start. */
typedef struct {
    const Node *node;
    const Action *action;
    Run *run;
    double start_s, now_s, length_s;
    int64_t planned, tried; /* packets */
    bool is_up;             /* the node has woken, and its brown-out has not been noticed */
    bool ends_in_a_boot;
    StepTotals totals;
} Step;

Problem node_check(const Node *node)
{
    CHECK(environment_check(&node->environment));
    CHECK(circuit_check(&node->circuit));
    CHECK(sensor_check(&node->sensor));
    REQUIRE(node->actions.count > 0 && node->tick_s > 0 && node->least_ticks > 0);
    return NULL;
}

/* Pay for a load, and return whether it succeeded. A node that browns out above its restart level resets and tries
 * again at once, until it is below that level. */
static inline bool pay_for(const Node *node, Run *run, const Load *load)
{
    double cost_j = load_cost_j(load, &node->circuit.store, run->level), slack_j = SLACK * node->sensor.quantum_j;
    bool succeeds = run->level >= cost_j + load->reserve_j - slack_j;
    run->alive = run->level >= cost_j + load->brownout_j - slack_j;
    run->level = at_least((run->alive ? run->level : at_most(run->level, node->restart_j)) - cost_j, 0.0);
    return succeeds;
}

void node_boot_if_able(const Node *node, Run *run)
{
    if (run->alive || run->level < node->restart_j - SLACK * node->sensor.quantum_j)
        return;
    double before_j = run->level;
    run->alive = run->just_booted = true;
    for (int64_t index = 0; index < node->boot.count && run->alive; index++)
        pay_for(node, run, &node->boot.items[index]);
    run->last_boot_j = before_j - run->level;
    run->waking += run->last_boot_j;
    run->boots++;
    run->zone = run->table_zone = 0;
    run->has_begun = false;
}

int64_t node_reading(const Node *node, const Run *run, bool has_sent)
{
    double deviate =
        node->sensor.deviates.rows ? sensor_deviate(&node->sensor, run->tick / node->least_ticks, has_sent) : 0;
    return sensor_reading(&node->sensor, &node->circuit.store, has_sent ? run->trough : run->level, deviate);
}

/* Record that `count` packets go out, from the next one on. */
static inline void count_as_sent(Step *step, int64_t count)
{
    double gap_s = step->action->gap_s;
    if (!step->totals.packets || step->totals.packets < step->tried)
        record_packet(step->node, step->run, step->start_s + (double)step->tried * gap_s);
    step->run->last_packet = step->start_s + (double)(step->tried + count - 1) * gap_s;
    step->totals.packets += count;
}

static inline void send_one_packet(Step *step)
{
    Run *run = step->run;
    double before_j = run->level;
    if (pay_for(step->node, run, &step->action->packet)) {
        count_as_sent(step, 1);
        step->totals.radio_j += before_j - run->level;
    } else {
        step->totals.failed_j += before_j - run->level;
    }
    step->tried++;
    run->trough = run->level;
    run->lowest = at_most(run->lowest, run->level);
}

/* Return how many of the next packets can be merged into one steady drain: all fit in `seconds`, and none can fail. */
static inline int64_t mergeable_packets(const Step *step, double seconds)
{
    const Action *action = step->action;
    const Store *store = &step->node->circuit.store;
    int64_t unsent = step->planned - step->tried;
    if (unsent < 2 || action->dearest_packet_j > MAX_MERGED_PACKET_SHARE * store->capacity_j)
        return 0;
    double spare_j = step->run->level - action->packet.reserve_j;
    if (load_has_heat(&action->packet, store))
        spare_j = at_most(spare_j, MAX_SHARE_AT_ONE_PRICE * store->capacity_j);
    double each_j = action->dearest_packet_j + step->node->most_drain_w * action->gap_s;
    int64_t count = whole_up_to(at_most(seconds / action->gap_s + SLACK, spare_j / each_j), unsent);
    return count > 1 ? count : 0;
}

/* Move the time on to `until_s`, when the level would be `end.level_j` if the store had no bounds. */
static inline void advance_to(Step *step, double until_s, Integrated end, double harvest_w)
{
    const Circuit *circuit = &step->node->circuit;
    Run *run = step->run;
    if (end.level_j > circuit->store.capacity_j) {
        double excess_j = end.level_j - circuit->store.capacity_j;
        step->totals.spilled_j += excess_j / charger_full_efficiency(&circuit->charger, &circuit->store);
        end.level_j = circuit->store.capacity_j;
    } else if (end.level_j < circuit->store.floor_j) {
        end.drained_j -= circuit->store.floor_j - end.level_j;
        end.level_j = circuit->store.floor_j;
    }
    step->totals.drained_j += end.drained_j;
    step->totals.arrived_j += harvest_w * (until_s - step->now_s);
    step->now_s = until_s;
    run->level = end.level_j;
    run->lowest = at_most(run->lowest, run->level);
    run->highest = at_least(run->highest, run->level);
}

/* Send `count` packets as one steady drain, which saves integrating from each to the next. */
static inline void send_merged_packets(Step *step, int64_t count, double harvest_w)
{
    const Circuit *circuit = &step->node->circuit;
    const Store *store = &circuit->store;
    const Load *packet = &step->action->packet;
    Run *run = step->run;
    count_as_sent(step, count);
    step->tried += count;
    double gap_s = step->action->gap_s, level_j = run->level;
    double until_s = step->tried == step->planned ? step->length_s : (double)step->tried * gap_s;
    double seconds = until_s - step->now_s, cost_j = step->action->dearest_packet_j;
    double middle_j = level_j, paying_j = level_j, mispriced_j = 0;
    if (packet->charge_c || load_has_heat(packet, store)) {
        bool is_cold = level_j < circuit->charger.cold_below_j;
        cost_j = load_price_j(packet, store, store_volts(store, level_j));
        double net_w = charger_inflow_w(&circuit->charger, store, is_cold, level_j, harvest_w) -
                       drain_power_w(store, circuit->awake_drain, level_j) - cost_j / gap_s;
        /* These are the mean level between the packets, and that while they are paid, which is half a gap earlier. */
        middle_j = clamped(level_j + (net_w * seconds - cost_j) / 2, packet->reserve_j, store->capacity_j);
        paying_j = clamped(level_j + (net_w * (seconds - gap_s) - cost_j) / 2, packet->reserve_j, store->capacity_j);
        double paying_v = store_volts(store, paying_j);
        cost_j = load_price_j(packet, store, paying_v);
        if (packet->charge_c)
            mispriced_j = packet->charge_c * (paying_v - store_volts(store, middle_j));
    }
    Drain drain = load_as_drain(packet, store, paying_j, 1 / gap_s);
    drain.power_w += mispriced_j / gap_s;
    drain.power_w += circuit->awake_drain.power_w;
    drain.current_a += circuit->awake_drain.current_a;
    drain.conductance_s += circuit->awake_drain.conductance_s;
    /* Between two packets the store is, on average, half a packet below where the next finds it. */
    Integrated end = circuit_advance(circuit, drain, level_j - cost_j / 2, harvest_w, seconds);
    end.level_j += cost_j / 2;
    if (packet->charge_c) /* What the sleep did not take went to the radio. */
        cost_j = (end.drained_j - drain_power_w(store, circuit->awake_drain, middle_j) * seconds) / (double)count;
    end.drained_j -= (double)count * cost_j;
    step->totals.radio_j += (double)count * cost_j;
    run->trough = at_most(end.level_j - (end.level_j - level_j) / (double)count, store->capacity_j) - cost_j;
    run->lowest = at_most(run->lowest, at_most(run->trough, level_j - cost_j));
    end.level_j = at_least(end.level_j, 0.0);
    advance_to(step, until_s, end, harvest_w);
}

/* Sleep until `until_s`, or until the level falls to the cut-off and the node dies. */
static inline void sleep_until(Step *step, double until_s, double harvest_w)
{
    const Circuit *circuit = &step->node->circuit;
    double level_j = step->run->level, seconds = until_s - step->now_s;
    Integrated end = circuit_advance(circuit, circuit->awake_drain, level_j, harvest_w, seconds);
    if (end.level_j < 0) {
        until_s =
            step->now_s + circuit_time_to_reach(circuit, circuit->awake_drain, level_j, harvest_w, seconds, 0, &end);
        step->run->alive = false;
    }
    advance_to(step, until_s, end, harvest_w);
}

/* Let a dead node charge until `until_s`, or until it reaches its restart level. */
static void charge_while_dead(Step *step, double until_s, double harvest_w)
{
    const Circuit *circuit = &step->node->circuit;
    double level_j = step->run->level, empty_j = circuit->store.empty_j, restart_j = step->node->restart_j;
    double begin_j = level_j >= empty_j ? level_j : circuit_settle_flat_cell(circuit, level_j, harvest_w);
    double seconds = until_s - step->now_s;
    Integrated end = circuit_advance(circuit, circuit->dead_drain, begin_j, harvest_w, seconds);
    if (at_most(begin_j, end.level_j) < empty_j) {
        double rest_j = circuit_settle_flat_cell(circuit, begin_j, harvest_w);
        end = (Integrated){.level_j = rest_j, .drained_j = end.drained_j + (end.level_j - rest_j)};
    } else if (restart_j > 0 && end.level_j >= restart_j) {
        seconds = circuit_time_to_reach(circuit, circuit->dead_drain, begin_j, harvest_w, seconds, restart_j, &end);
        until_s = step->now_s + seconds;
        step->ends_in_a_boot = true;
    }
    end.drained_j += level_j - begin_j;
    step->totals.dead_s += seconds;
    advance_to(step, until_s, end, harvest_w);
}

/* Note whether the node's work has become steady, and whether it has just browned out. */
static inline void record_work_and_brownout(Step *step, double harvest_w)
{
    Run *run = step->run;
    double now_s = step->start_s + step->now_s;
    if (!step->is_up)
        return;
    if (run->steady_since == INFINITY)
        record_work(step->node, run, now_s, harvest_w);
    if (run->alive)
        return;
    step->is_up = false;
    run->working_since = INFINITY;
    step->totals.brownouts = run->last_packet < INFINITY;
    run->first_brownout = run->brownouts ? run->first_brownout : now_s;
}

/* Go from event to event until the step is over, or ends early in a boot. */
static inline void run_events(Step *step, TraceStep *trace_step)
{
    Run *run = step->run;
    while (step->now_s < step->length_s && !step->ends_in_a_boot) {
        while (trace_step->end_s - step->start_s <= step->now_s)
            environment_next(&step->node->environment, trace_step);
        double until_s = at_most(trace_step->end_s - step->start_s, step->length_s),
               harvest_w = trace_step->power_w * run->light;
        double next_packet_s = step->tried < step->planned ? (double)step->tried * step->action->gap_s : INFINITY;
        int64_t merged;
        if (!run->alive) {
            record_work_and_brownout(step, harvest_w);
            charge_while_dead(step, until_s, harvest_w);
        } else if (step->now_s < next_packet_s) {
            sleep_until(step, at_most(until_s, next_packet_s), harvest_w);
        } else if ((merged = mergeable_packets(step, until_s - step->now_s))) {
            send_merged_packets(step, merged, harvest_w);
        } else {
            send_one_packet(step);
        }
    }
    record_work_and_brownout(step, trace_step->power_w * run->light);
}

/* Return how many repeats of a boot loop can be skipped. A boot loop is a step from one boot to the next. It repeats
 * exactly until the harvest changes, or until the wake that was planned. */
static inline int64_t loops_to_skip(const Step *step, const TraceStep *trace_step, double first_edge_s)
{
    const Run *run = step->run;
    bool has_first_packet = step->totals.packets && !run->packets; /* A caller may be waiting for it. */
    if (!run->just_booted || !step->ends_in_a_boot || trace_step->end_s != first_edge_s || has_first_packet)
        return 0;
    return whole_up_to(at_most(trace_step->end_s - step->start_s, step->length_s) / step->now_s - 1, INT32_MAX);
}

/* Add the step to the run's totals, `times` over. */
static inline void add_to_totals(const Step *step, bool has_woken, int64_t times)
{
    const Node *node = step->node;
    const StepTotals *totals = &step->totals;
    Run *run = step->run;
    double factor = (double)times;
    /* A packet that is not yet due at the end of a mission is no failure. */
    if (totals->packets < (run->alive ? step->tried : step->planned))
        run->failures += times;
    else if (step->planned)
        run->reward += step->action->reward * (at_most(run->ticks, node->pass_ticks - run->tick) / step->action->ticks);
    if (node->restart_j > 0 || !has_woken) {
        double dead_ticks = has_woken ? factor * totals->dead_s / node->tick_s : run->ticks;
        run->dead_ticks += dead_ticks;
        run->outage += run->last_packet < INFINITY ? dead_ticks * node->tick_s : 0.0;
    }
    run->brownouts += times * totals->brownouts;
    run->wakes += has_woken ? times : 0;
    run->packets += times * totals->packets;
    run->arrived = factor * totals->arrived_j;
    run->harvested += run->arrived;
    run->radio += factor * totals->radio_j;
    run->waking += factor * totals->waking_j;
    run->failed += factor * totals->failed_j;
    run->drained += factor * totals->drained_j;
    run->spilled += factor * totals->spilled_j;
    run->steps++;
}

void node_take_step(const Node *node, Run *run, TraceStep *trace_step)
{
    const Action *action = &node->actions.items[run->action];
    bool has_woken = run->alive;
    double ticks = at_most(has_woken ? action->ticks : node->least_ticks, node->end_tick - run->tick);
    Step step = {.node = node, .action = action, .run = run, .start_s = run->tick * node->tick_s};
    step.length_s = ticks * node->tick_s;
    step.is_up = has_woken;
    if (has_woken) {
        double before_j = run->level;
        pay_for(node, run, &node->wake);
        step.totals.waking_j = before_j - run->level;
        step.planned = action->packets;
    }
    run->trough = run->lowest = run->highest = run->level;
    while (trace_step->end_s <= step.start_s)
        environment_next(&node->environment, trace_step);
    double first_edge_s = trace_step->end_s;

    run_events(&step, trace_step);

    int64_t skipped = loops_to_skip(&step, trace_step, first_edge_s);
    if (skipped) {
        run->boots += skipped;
        run->waking += (double)skipped * run->last_boot_j;
        run->last_packet += step.totals.packets ? (double)skipped * step.now_s : 0.0;
    }
    run->ticks = step.ends_in_a_boot ? (double)(1 + skipped) * step.now_s / node->tick_s : ticks;
    run->ticks = at_least(run->ticks, 1e-15 * run->tick); /* so that rounding cannot make time stand still */
    add_to_totals(&step, has_woken, 1 + skipped);
    run->tick += run->ticks;
    run->just_booted = false;
    record_level(node, run, run->lowest, step.start_s);
}
