#include "node/steps_private.h"

#include "node/records.h"
#include "node/weeks.h"
#include "numbers_inline.h"

/* Packets of up to this share of the store are merged into a steady drain, which errs by the square of that share. */
#define MAX_MERGED_PACKET_SHARE 0.02
/* Merged packets that lose heat are priced once, so together they may take no more than this share of the store. */
#define MAX_SHARE_AT_ONE_PRICE 0.05
/* A node that resets without paying for anything still loses this share of the store, so that its loop takes time. */
#define LEAST_RESET_SHARE 1e-4

/* What a step adds to the run's totals. A boot loop adds it many times over. */
typedef struct {
    int64_t packets, brownouts;
    double arrived_j, radio_j, waking_j, failed_j, drained_j, spilled_j, dead_s;
    double up_s, volt_seconds; /* only with named loads: the time for which it was up, and the voltage over that */
} StepTotals;

/* A step while it is under way. Times are seconds since its start. */
typedef struct {
    const Node *node;
    const Action *action;
    Run *run;
    Present *present;
    double start_s, now_s, length_s;
    int64_t planned, tried; /* packets */
    bool is_up;             /* the node has woken, and its brown-out has not been noticed */
    bool ends_in_a_boot, has_used_a_load;
    StepTotals totals;
} Step;

static inline Reserves reserves_of(Present *present, const Load *load)
{
    if (present->is_as_rated)
        return (Reserves){.reserve_j = load->reserve_j, .brownout_j = load->brownout_j};
    return present_reserves(present, load);
}

/* Pay for a load, and return whether it succeeded. A node that browns out above its restart level resets and tries
 * again at once, until it is below that level. */
static inline bool pay_for(const Node *node, Present *present, Run *run, const Load *load)
{
    double cost_j = load_cost_j(load, &present->circuit.store, run->level), slack_j = SLACK * node->sensor.quantum_j;
    Reserves reserves = reserves_of(present, load);
    bool succeeds = run->level >= cost_j + reserves.reserve_j - slack_j;
    run->alive = run->level >= cost_j + reserves.brownout_j - slack_j;
    if (!run->alive && !present->is_as_rated)
        cost_j = at_least(cost_j, LEAST_RESET_SHARE * present->circuit.store.capacity_j);
    double left_j = (run->alive ? run->level : at_most(run->level, present->restart_j)) - cost_j;
    run->level = at_least(left_j, clamped(run->level, 0.0, present->frozen_j));
    return succeeds;
}

/* A charger that restarts rests once the store is full, until that has fallen far enough. */
static inline void update_charger(const Circuit *circuit, Run *run)
{
    bool has_filled = run->charger_rests || run->level >= circuit->store.capacity_j;
    run->charger_rests = has_filled && run->level > circuit->charger.resume_j;
    run->charger_has_rested |= run->charger_rests;
}

static inline bool stays_low(const Circuit *circuit, const Run *run)
{
    return circuit->charger.stays_low && run->charger_has_rested && !run->charger_rests;
}

/* Tell whether a full store would begin a rest of the charger. */
static inline bool may_begin_a_rest(const Circuit *circuit, const Run *run)
{
    return circuit->charger.resume_j < INFINITY && !stays_low(circuit, run);
}

void node_begin_step(const Node *node, Run *run, Present *present)
{
    double now_s = run->tick * node->tick_s;
    while (present->trace_step.end_s <= now_s)
        present_next_trace_step(present, node);
    update_charger(&present->circuit, run);
    run->is_charging = present->trace_step.power_w * run->light > 0 && !run->charger_rests;
    if (run->alive || run->level < present->restart_j - SLACK * node->sensor.quantum_j)
        return;
    run->loads = 0;
    if (!present->is_as_rated)
        present_switch_loads(present, node, run->loads, now_s);
    run->last_boot_from_j = run->level;
    run->alive = run->just_booted = true;
    for (int64_t index = 0; index < node->boot.count && run->alive; index++)
        pay_for(node, present, run, &node->boot.items[index]);
    run->last_boot_j = run->last_boot_from_j - run->level;
    run->waking += run->last_boot_j;
    run->boots++;
    run->zone = run->table_zone = 0;
    run->has_begun = false;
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
    if (pay_for(step->node, step->present, run, &step->action->packet)) {
        count_as_sent(step, 1);
        step->totals.radio_j += before_j - run->level;
    } else {
        step->totals.failed_j += before_j - run->level;
    }
    step->tried++;
    run->trough = run->level;
    run->lowest = at_most(run->lowest, run->level);
}

/* Pay for the use of a named load that is due. */
static inline void use_a_load(Step *step)
{
    Run *run = step->run;
    int64_t index = step->present->first_due;
    double before_j = run->level;
    pay_for(step->node, step->present, run, &step->node->loads.each.items[index].use);
    if (run->alive)
        run->load_energy[index] += before_j - run->level;
    else
        run->failed += before_j - run->level;
    run->lowest = at_most(run->lowest, run->level);
    step->has_used_a_load = true;
    present_next_use(step->present, step->node);
}

/* Return how many of the next packets can be merged into one steady drain: all fit in `seconds`, none can fail, and
 * the charger's rest neither begins nor ends meanwhile. */
static inline int64_t mergeable_packets(const Step *step, double seconds, double harvest_w)
{
    const Action *action = step->action;
    const Present *present = step->present;
    const Store *store = &present->circuit.store;
    const Run *run = step->run;
    int64_t unsent = step->planned - step->tried;
    if (unsent < 2 || action->dearest_packet_j > MAX_MERGED_PACKET_SHARE * store->capacity_j)
        return 0;
    double lowest_j = at_least(reserves_of(step->present, &action->packet).reserve_j, present->cut_off_j);
    if (run->charger_rests)
        lowest_j = at_least(lowest_j, present->circuit.charger.resume_j);
    else if (may_begin_a_rest(&present->circuit, run))
        seconds = at_most((store->capacity_j - run->level) / harvest_w, seconds);
    double spare_j = run->level - lowest_j;
    if (load_has_heat(&action->packet, store))
        spare_j = at_most(spare_j, MAX_SHARE_AT_ONE_PRICE * store->capacity_j);
    double each_j = action->dearest_packet_j + present->most_drain_w * action->gap_s;
    int64_t count = whole_up_to(at_most(seconds / action->gap_s + SLACK, spare_j / each_j), unsent);
    return count > 1 ? count : 0;
}

/* Return the integral of the voltage that makes the drain take `drained_j`, so that the loads' parts add up to it. */
static double volt_seconds_of(const Circuit *circuit, double middle_j, double seconds, double drained_j)
{
    Drain drain = circuit->awake_drain, without_current = drain;
    without_current.current_a = 0;
    if (!drain.current_a)
        return 0.0;
    return (drained_j - drain_power_w(&circuit->store, without_current, middle_j) * seconds) / drain.current_a;
}

/* Move the time on to `until_s`, when the level would be `end.level_j` if the store had no bounds. */
static inline void advance_to(Step *step, double until_s, Integrated end, double harvest_w)
{
    const Circuit *circuit = &step->present->circuit;
    Run *run = step->run;
    double seconds = until_s - step->now_s;
    double full_j = stays_low(circuit, run) ? circuit->charger.resume_j : circuit->store.capacity_j;
    if (end.level_j > full_j) {
        double excess_j = end.level_j - full_j;
        step->totals.spilled_j += charger_spilled_j(&circuit->charger, &circuit->store, harvest_w, excess_j);
        end.level_j = full_j;
    } else if (end.level_j < circuit->store.floor_j) {
        end.drained_j -= circuit->store.floor_j - end.level_j;
        end.level_j = circuit->store.floor_j;
    }
    if (step->node->loads.each.count && run->alive) {
        step->totals.up_s += seconds;
        step->totals.volt_seconds += volt_seconds_of(circuit, (run->level + end.level_j) / 2, seconds, end.drained_j);
    }
    double offered_j = step->present->trace_step.power_w * run->light * seconds;
    step->totals.spilled_j += run->charger_rests ? offered_j : 0.0;
    step->totals.drained_j += end.drained_j;
    step->totals.arrived_j += offered_j;
    step->now_s = until_s;
    run->level = end.level_j;
    run->lowest = at_most(run->lowest, run->level);
    run->highest = at_least(run->highest, run->level);
}

/* Send `count` packets as one steady drain, which saves integrating from each to the next. */
static inline void send_merged_packets(Step *step, int64_t count, double harvest_w)
{
    const Circuit *circuit = &step->present->circuit;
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
    drain = drain_plus(drain, circuit->awake_drain, 1);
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

/* Brown out for no reason but the level. Where that is still enough to restart, the node resets until it is not. */
static void die_asleep(Step *step)
{
    const Present *present = step->present;
    Run *run = step->run;
    run->alive = false;
    if (!present->restart_j || run->level < present->restart_j - SLACK * step->node->sensor.quantum_j)
        return;
    double left_j = at_least(present->restart_j - LEAST_RESET_SHARE * present->circuit.store.capacity_j, 0.0);
    step->totals.failed_j += run->level - left_j;
    run->level = left_j;
    run->lowest = at_most(run->lowest, left_j);
}

/* Sleep until `until_s`, until the charger's rest begins or ends, or until the node dies at its cut-off. */
static inline void sleep_until(Step *step, double until_s, double harvest_w)
{
    const Present *present = step->present;
    const Circuit *circuit = &present->circuit;
    Run *run = step->run;
    double level_j = run->level, seconds = until_s - step->now_s;
    double low_j = run->charger_rests ? at_least(circuit->charger.resume_j, present->cut_off_j) : present->cut_off_j;
    double high_j = may_begin_a_rest(circuit, run) ? circuit->store.capacity_j : INFINITY;
    Integrated end = circuit_advance(circuit, circuit->awake_drain, level_j, harvest_w, seconds);
    bool dies = end.level_j < low_j && low_j == present->cut_off_j;
    if (end.level_j < low_j || end.level_j > high_j) {
        double target_j = clamped(end.level_j, low_j, high_j);
        until_s = step->now_s +
                  circuit_time_to_reach(circuit, circuit->awake_drain, level_j, harvest_w, seconds, target_j, &end);
    }
    advance_to(step, until_s, end, harvest_w);
    if (dies)
        die_asleep(step);
}

/* Let a dead node charge until `until_s`, or until it reaches its restart level. */
static void charge_while_dead(Step *step, double until_s, double harvest_w)
{
    const Circuit *circuit = &step->present->circuit;
    double level_j = step->run->level, empty_j = circuit->store.empty_j, restart_j = step->present->restart_j;
    if (restart_j > 0 && level_j >= restart_j && step->now_s > 0) { /* The store has warmed up. */
        step->ends_in_a_boot = true;
        return;
    }
    double begin_j = level_j >= empty_j ? level_j : circuit_settle_flat_cell(circuit, level_j, harvest_w);
    double seconds = until_s - step->now_s;
    Integrated end = circuit_advance(circuit, circuit->dead_drain, begin_j, harvest_w, seconds);
    if (at_most(begin_j, end.level_j) < empty_j) {
        double rest_j = circuit_settle_flat_cell(circuit, begin_j, harvest_w);
        end = (Integrated){.level_j = rest_j, .drained_j = end.drained_j + (end.level_j - rest_j)};
    } else if (step->run->charger_rests && end.level_j < circuit->charger.resume_j) {
        double resume_j = circuit->charger.resume_j;
        seconds = circuit_time_to_reach(circuit, circuit->dead_drain, begin_j, harvest_w, seconds, resume_j, &end);
        until_s = step->now_s + seconds;
    } else if (restart_j > begin_j && restart_j > 0 && end.level_j >= restart_j) {
        seconds = circuit_time_to_reach(circuit, circuit->dead_drain, begin_j, harvest_w, seconds, restart_j, &end);
        until_s = step->now_s + seconds;
        step->ends_in_a_boot = true;
    }
    end.drained_j += level_j - begin_j;
    step->totals.dead_s += seconds;
    advance_to(step, until_s, end, harvest_w);
}

/* Note whether the node's work has become steady, and whether it has just browned out. */
static inline void record_work_and_brownout(Step *step)
{
    Run *run = step->run;
    double now_s = step->start_s + step->now_s;
    if (!step->is_up)
        return;
    if (run->steady_since == INFINITY)
        record_work(step->node, &step->present->circuit, run, now_s, step->present->trace_step.power_w * run->light);
    if (run->alive)
        return;
    step->is_up = false;
    run->working_since = INFINITY;
    step->totals.brownouts = run->last_packet < INFINITY;
    run->first_brownout = run->brownouts ? run->first_brownout : now_s;
}

/* Go from event to event until the step is over, or ends early in a boot. */
static inline void run_events(Step *step)
{
    Present *present = step->present;
    Run *run = step->run;
    while (step->now_s < step->length_s && !step->ends_in_a_boot) {
        while (present->trace_step.end_s - step->start_s <= step->now_s)
            present_next_trace_step(present, step->node);
        update_charger(&present->circuit, run);
        double until_s = at_most(present->trace_step.end_s - step->start_s, step->length_s);
        double harvest_w = run->charger_rests ? 0.0 : present->trace_step.power_w * run->light;
        double next_packet_s = step->tried < step->planned ? (double)step->tried * step->action->gap_s : INFINITY;
        double next_use_s = present->next_use_s[present->first_due] - step->start_s;
        int64_t merged;
        if (!run->alive) {
            record_work_and_brownout(step);
            charge_while_dead(step, until_s, harvest_w);
        } else if (run->level < present->cut_off_j) {
            die_asleep(step);
        } else if (next_use_s <= step->now_s) {
            use_a_load(step);
        } else if (step->now_s < next_packet_s) {
            sleep_until(step, at_most(at_most(until_s, next_use_s), next_packet_s), harvest_w);
        } else if ((merged = mergeable_packets(step, at_most(until_s, next_use_s) - step->now_s, harvest_w))) {
            send_merged_packets(step, merged, harvest_w);
        } else {
            send_one_packet(step);
        }
    }
    record_work_and_brownout(step);
}

/* Return how many repeats of a boot loop can be skipped. A boot loop is a step from one boot to the next. It repeats
 * exactly until the harvest changes, until a load is due, or until the wake that was planned. */
static inline int64_t loops_to_skip(const Step *step, double first_edge_s)
{
    const Run *run = step->run;
    const Present *present = step->present;
    bool has_first_packet = step->totals.packets && !run->packets; /* A caller may be waiting for it. */
    bool is_unlike_the_next = has_first_packet || step->has_used_a_load || present->trace_step.end_s != first_edge_s;
    /* A store that has warmed up may have booted from above its restart level. */
    bool is_back = fabs(run->level - run->last_boot_from_j) <= SLACK * step->node->sensor.quantum_j;
    if (!run->just_booted || !step->ends_in_a_boot || !is_back || is_unlike_the_next)
        return 0;
    double until_s = step->totals.up_s ? at_most(present->next_use_s[present->first_due], first_edge_s) : first_edge_s;
    return whole_up_to(at_most(until_s - step->start_s, step->length_s) / step->now_s - 1, INT32_MAX);
}

/* Credit each named load that was on with its time, and with its part of what was drained. */
static inline void add_to_load_totals(const Step *step, double factor)
{
    const NamedLoads *loads = &step->node->loads.each;
    const StepTotals *totals = &step->totals;
    Run *run = step->run;
    for (int64_t index = 0; index < loads->count; index++) {
        const NamedLoad *load = &loads->items[index];
        if (named_load_is_on(load, run->loads)) {
            double taken_j =
                factor * (load->drain.power_w * totals->up_s + load->drain.current_a * totals->volt_seconds);
            run->load_energy[index] += taken_j;
            run->drained -= taken_j;
            run->load_seconds[index] += factor * totals->up_s;
        }
    }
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
    if (step->present->restart_j > 0 || !has_woken) {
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
    add_to_load_totals(step, factor);
    run->steps++;
}

void node_take_step(const Node *node, Run *run, Present *present)
{
    const Action *action = &node->actions.items[run->action];
    bool has_woken = run->alive;
    double ticks = at_most(has_woken ? action->ticks : node->least_ticks, node->end_tick - run->tick);
    Step step = {.node = node, .action = action, .run = run, .present = present, .start_s = run->tick * node->tick_s};
    step.length_s = ticks * node->tick_s;
    step.is_up = has_woken;
    if (has_woken) {
        if (!present->is_as_rated && run->loads != present->loads)
            present_switch_loads(present, node, run->loads, step.start_s);
        double before_j = run->level;
        pay_for(node, present, run, &node->wake);
        step.totals.waking_j = before_j - run->level;
        step.planned = action->packets;
    }
    run->trough = run->lowest = run->highest = run->level;
    double first_edge_s = present->trace_step.end_s;

    run_events(&step);

    int64_t skipped = loops_to_skip(&step, first_edge_s);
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
    if (counts_weeks(node, run) && run->last_packet < INFINITY) {
        double gap_s = skipped ? step.now_s / at_least((double)step.totals.packets, 1) : action->gap_s;
        record_weeks(node, run, step.start_s, run->tick * node->tick_s, (1 + skipped) * step.totals.packets, gap_s);
    }
}
