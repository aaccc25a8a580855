/* These functions take sixteen nodes in one environment from one wake to the next. */
#pragma once

#include "search/circuit_inline.h"
#include "search/pace_inline.h"
#include "search/zones_inline.h"

/* One midpoint step moves the level by no more than this share of the store. */
#define MAX_MOVE_SHARE 0.1f
/* Merged wakes may pass a threshold by this share of the store, if the table sends on both sides of it. Otherwise a
 * node that stays at a threshold for months would have to be followed wake by wake. */
#define THRESHOLD_OVERSHOOT 0.002f
/* With a paced table they may pass it by this share, since the pace steers back to its target after a delay. */
#define PACED_OVERSHOOT 0.015f
/* Where the efficiency varies, the harvest and spending of merged wakes add up to at most this share of the store. */
#define MAX_TURNOVER_SHARE 0.05f
/* Merged wakes stay this many standard deviations of the noise away from a threshold. */
#define NOISE_DISTANCE 3.0f
/* Times that are added up in floats are accurate to about this share. */
#define TIME_ROUNDING 1e-4f

/* What a pass has to follow. A pass is compiled for each kind, so that a simple node pays nothing for a board. */
typedef struct {
    bool is_paced, is_board;
} Kind;

/* What the nodes are made of, apart from their tables. */
typedef struct {
    QuickCircuit circuit;
    Floats wake_energy_j, wake_charge_c, restart_j, after_boot_j, least_interval_s, max_silence_s, level_slack_j;
    Floats spending;     /* as in Lane */
    Floats least_dead_s; /* the shortest time between two checks of a dead node */
    Floats noise_j, noise_v, reading_gain, reading_offset;
    Floats lumps_j;  /* how far the uses of named loads can leave the level below where their mean drain would */
    Floats resume_j; /* where the charger's rest ends; near infinity if it never rests */
    bool has_volts, has_noise, has_daily_reset, charger_rests, has_optional_loads, counts_packets; /* in any lane */
} Parts;

typedef struct {
    Floats level_j;
    Floats asleep_s; /* until the next wake */
    Floats silent_s; /* since the last packet; below 0 until the last of those that are under way */
    Floats until_reset_s;
    LaneInts zone;
    Mask alive;
    LanePace pace;
    /* What holds until the next wake. */
    Floats load_w, load_a, reward_per_second;
    Floats fails_below_j, dies_below_j, reward_at_stake;
    /* The totals. */
    Floats reward, failures, wakes, longest_silence_s, excess_silence_s, lowest_j, brownouts, outage_s;
    Mask lowest_counts;
    /* These are only for a board. */
    LaneInts zone_of_loads; /* the zone that the last wake chose */
    Mask rests;             /* whether the charger does */
    Floats idle_s, unserved_s;
    /* These are only for a limit on a week's packets. The count is of one span of the trace. */
    Floats packets_per_second, packets;
} Nodes;

/* Record a packet in the lanes of `mask`, which ends their silence. */
LANEWISE void end_silence(Nodes *nodes, const Parts *parts, Mask mask)
{
    Floats silence_s = masked(mask, nodes->silent_s);
    nodes->longest_silence_s = lane_max(nodes->longest_silence_s, silence_s);
    Mask is_too_long = silence_s > parts->max_silence_s * (1 + TIME_ROUNDING);
    nodes->excess_silence_s += masked(is_too_long, silence_s - parts->max_silence_s);
}

/* Return the lanes whose silences and brown-outs count: they started with charge, or have sent. */
LANEWISE Mask is_running(const Nodes *nodes)
{
    return nodes->silent_s > -NEAR_INFINITY / 2;
}

LANEWISE void stop_sending(Nodes *nodes, Mask mask)
{
    nodes->load_w = masked(~mask, nodes->load_w);
    nodes->load_a = masked(~mask, nodes->load_a);
    nodes->fails_below_j = blend(mask, broadcast(-NEAR_INFINITY), nodes->fails_below_j);
}

/* Brown out the lanes of `mask`, with `left_j` in their stores. */
LANEWISE void brown_out(Nodes *nodes, const Parts *parts, Mask mask, Floats left_j)
{
    stop_sending(nodes, mask);
    nodes->alive &= ~mask;
    nodes->brownouts += masked(mask & is_running(nodes), broadcast(1));
    nodes->level_j = blend(mask, lane_max(lane_min(left_j, parts->restart_j), broadcast(0)), nodes->level_j);
    nodes->asleep_s = blend(mask, lane_min(nodes->asleep_s, parts->least_dead_s), nodes->asleep_s);
    nodes->silent_s = blend(mask & is_running(nodes), lane_max(nodes->silent_s, broadcast(0)), nodes->silent_s);
}

/* Boot the dead nodes that can. The others are checked again once they may be able to. */
LANEWISE void check_dead_nodes(Nodes *nodes, const Parts *parts, const LaneLaws *laws, Mask dead, Floats harvest_w,
                               Floats left_s)
{
    Floats missing_j = parts->restart_j - nodes->level_j;
    Mask boots = dead & (missing_j <= parts->level_slack_j);
    nodes->level_j = blend(boots & (parts->restart_j > 0), parts->after_boot_j, nodes->level_j);
    nodes->alive |= boots;
    nodes->zone &= ~boots;
    pace_reset(&nodes->pace, laws, boots);
    Floats wait_s = lane_max(lane_min(missing_j / harvest_w, left_s), parts->least_dead_s);
    nodes->asleep_s = blend(dead & ~boots, wait_s, nodes->asleep_s);
    nodes->reward_per_second = masked(~dead, nodes->reward_per_second);
}

/* A zone, and the levels between which the next wakes choose it again. */
typedef struct {
    LaneInts zone;
    Floats low_j, high_j;
} Decision;

/* Return each lane's zone for its present level, with the range of levels in which that choice holds. */
LANEWISE Decision decide_zone(Nodes *nodes, const Parts *parts, const LaneTables *tables, const LaneLaws *laws,
                              bool is_paced, Mask waking, Tangent volts, float deviate)
{
    Floats seen_j = nodes->level_j, noise_j = {0};
    if (parts->has_noise) {
        noise_j = parts->noise_j + parts->noise_v / lane_max(volts.slope, broadcast(1e-20f));
        seen_j += deviate * noise_j;
    }
    Decision decision = {.zone = tracked_zone(tables, nodes->zone, seen_j)};
    Edges edges = edges_of(tables, decision.zone);
    decision.low_j = edges.fall_j;
    decision.high_j = edges.next_rise_j;
    if (is_paced) {
        if (parts->has_daily_reset) {
            Mask resets = waking & (nodes->until_reset_s <= 0);
            pace_reset(&nodes->pace, laws, resets);
            nodes->until_reset_s += masked(resets, (floored(-nodes->until_reset_s / 86400, 1e6f) + 1) * 86400);
        }
        Tangent seen = parts->has_volts ? volts : (Tangent){.value = nodes->level_j, .slope = broadcast(1)};
        seen.value += (seen_j - nodes->level_j) * seen.slope;
        Floats reading = floored(seen.value * parts->reading_gain + parts->reading_offset, 0xFFFF);
        PacedChoice choice = pace_choose(&nodes->pace, laws, waking, decision.zone, reading);
        Floats joules_per_reading = 1 / lane_max(seen.slope * parts->reading_gain, broadcast(1e-20f));
        LaneInts allowed = decision.zone;
        decision.zone = choice.zone;
        /* The edges of a zone that is allowed but not chosen change nothing. */
        Floats overshoot_j = PACED_OVERSHOOT * parts->circuit.capacity_j;
        decision.low_j = lane_max(edges_of(tables, choice.zone).fall_j,
                                  seen_j - choice.room_below * joules_per_reading - overshoot_j);
        decision.high_j = lane_min(blend(choice.zone < allowed, broadcast(NEAR_INFINITY), decision.high_j),
                                   seen_j + choice.room_above * joules_per_reading + overshoot_j);
    }
    decision.low_j += NOISE_DISTANCE * noise_j;
    decision.high_j -= NOISE_DISTANCE * noise_j;
    return decision;
}

/* Return how many wakes, each of which moves the level by `move_j`, find it within the decision's levels and at
 * `safe_j` or more. */
LANEWISE Floats wakes_in_the_zone(const Nodes *nodes, const Parts *parts, const LaneTables *tables, Decision decision,
                                  Floats move_j, Floats safe_j)
{
    Floats capacity_j = parts->circuit.capacity_j;
    Floats level_j = nodes->level_j,
           overshoot_j = lane_min(THRESHOLD_OVERSHOOT * capacity_j, (level_j - tables->sends_from_j) / 2);
    Mask rises = move_j > 0;
    Floats room_j = lane_max(blend(rises, decision.high_j - level_j, level_j - decision.low_j), overshoot_j);
    room_j = lane_min(room_j, blend(rises & (level_j >= safe_j), broadcast(NEAR_INFINITY), level_j - safe_j));
    room_j = lane_min(room_j, MAX_MOVE_SHARE * capacity_j);
    Mask stays_full = rises & (level_j + room_j >= capacity_j);
    return blend(stays_full, broadcast(NEAR_INFINITY), room_j / lane_max(magnitude(move_j), broadcast(1e-30f)) + 1);
}

/* Return how long a level that moves by `net_w` takes to begin or end the charger's rest, or near infinity. */
LANEWISE Floats until_the_charger_turns_s(const Nodes *nodes, const Parts *parts, Floats net_w)
{
    Floats way_j = blend(nodes->rests, parts->resume_j, parts->circuit.capacity_j) - nodes->level_j;
    Mask turns = (parts->resume_j < NEAR_INFINITY) & (way_j * net_w > 0);
    return blend(turns, way_j / net_w, broadcast(NEAR_INFINITY));
}

/* Wake the lanes of `waking`: decide, pay for the wake and its first packet, and plan what follows as a steady load. */
LANEWISE void wake(Nodes *nodes, const Parts *parts, const LaneTables *tables, const LaneLaws *laws, Kind kind,
                   Mask waking, Floats harvest_w, Floats net_w, Tangent volts, Floats left_s, float deviate)
{
    const QuickCircuit *circuit = &parts->circuit;
    bool is_paced = kind.is_paced;
    Decision decision = decide_zone(nodes, parts, tables, laws, is_paced, waking, volts, deviate);
    ZoneLoads loads = {0};
    if (kind.is_board) {
        loads = loads_of(tables, decision.zone);
        net_w -= loads.power_w + loads.current_a * volts.value;
        nodes->zone_of_loads = blend_ints(waking, decision.zone, nodes->zone_of_loads);
    }
    Schedule schedule = schedule_of(tables, decision.zone, is_paced);
    Packet packet = packet_of(tables, decision.zone);
    Mask sends = waking & (schedule.packets > 0);
    Floats heat = circuit->has_esr ? quick_heat_factor(circuit, packet.draw_w, volts.value) : broadcast(1);
    Floats energy_j = packet.energy_j + packet.drawn_j * heat, packet_j = energy_j + packet.charge_c * volts.value;
    Floats wake_j = parts->wake_energy_j + parts->wake_charge_c * volts.value;
    Floats spent_j = (wake_j + schedule.packets * packet_j) * parts->spending, gained_j = net_w * schedule.interval_s;

    if (tables->has_hysteresis) /* The reading after sending counts too. */
        decision.low_j += spent_j;
    Floats safe_j = masked(sends, packet.reserve_j) + spent_j - lane_min(gained_j, broadcast(0));
    Floats most = wakes_in_the_zone(nodes, parts, tables, decision, gained_j - spent_j, safe_j);
    most = lane_min(most, left_s * schedule.wakes_per_second + TIME_ROUNDING);
    if (circuit->efficiency_varies) { /* The gain of one wake then says little about that of a later one. */
        Floats turnover_j = harvest_w * schedule.interval_s + spent_j;
        most = blend(harvest_w > 0, lane_min(most, MAX_TURNOVER_SHARE * circuit->capacity_j / turnover_j), most);
    }
    if (kind.is_board && parts->charger_rests) {
        Floats turns_s = until_the_charger_turns_s(nodes, parts, (gained_j - spent_j) * schedule.wakes_per_second);
        most = lane_min(most, turns_s * schedule.wakes_per_second + 1);
    }
    if (is_paced)
        most = lane_min(most, wakes_in_the_hour(&nodes->pace, schedule.pace_length));
    Floats wakes = lane_max(floored(most, 1e6f), broadcast(1)), seconds = wakes * schedule.interval_s;
    if (is_paced)
        pace_account(&nodes->pace, laws, decision.zone, masked(waking, wakes), schedule.pace_spending,
                     schedule.pace_length);
    if (tables->has_hysteresis) {
        Floats trough_j = lane_min(nodes->level_j - spent_j + net_w * (schedule.interval_s - schedule.gap_s),
                                   circuit->capacity_j - packet_j);
        decision.zone = blend_ints(wakes > 1, decision.zone, tracked_zone(tables, decision.zone, trough_j));
    }

    Floats later_packets = masked(sends, wakes * schedule.packets - 1), per_second = 1 / seconds;
    Floats steady_wakes = wakes * parts->spending - 1;
    Floats steady_packets = masked(sends, wakes * parts->spending * schedule.packets - 1);
    Floats load_w = (steady_packets * energy_j + steady_wakes * parts->wake_energy_j) * per_second;
    Floats load_a = (steady_packets * packet.charge_c + steady_wakes * parts->wake_charge_c) * per_second;
    if (kind.is_board) {
        load_w += loads.power_w;
        load_a += loads.current_a;
    }
    Floats last_gain_j = lane_min(net_w * schedule.gap_s, packet_j); /* from the last packet to the next wake */
    Floats fails_below_j =
        blend(sends & (schedule.packets > 1), packet.reserve_j + last_gain_j, broadcast(-NEAR_INFINITY));
    nodes->zone = blend_ints(waking, decision.zone, nodes->zone);
    nodes->asleep_s = blend(waking, nodes->asleep_s + seconds, nodes->asleep_s);
    nodes->load_w = blend(waking, load_w, nodes->load_w);
    nodes->load_a = blend(waking, load_a, nodes->load_a);
    nodes->fails_below_j = blend(waking, fails_below_j - parts->level_slack_j, nodes->fails_below_j);
    nodes->dies_below_j = blend(waking, packet.brownout_j + last_gain_j, nodes->dies_below_j);
    nodes->reward_per_second = blend(waking, schedule.reward_per_second, nodes->reward_per_second);
    nodes->reward_at_stake = blend(waking, schedule.reward_per_second * schedule.interval_s, nodes->reward_at_stake);
    if (parts->counts_packets)
        nodes->packets_per_second =
            blend(waking, schedule.packets * schedule.wakes_per_second * parts->spending, nodes->packets_per_second);
    nodes->wakes += masked(waking, wakes);
    nodes->level_j -= masked(waking, wake_j) + masked(sends, packet_j);

    Mask fails = waking & (nodes->level_j < masked(sends, packet.reserve_j) - parts->level_slack_j);
    if (any(fails)) {
        nodes->failures += masked(fails & sends, broadcast(1));
        nodes->reward_per_second = masked(~fails, nodes->reward_per_second);
        nodes->fails_below_j = blend(fails, broadcast(-NEAR_INFINITY), nodes->fails_below_j);
        Mask dies = fails & (nodes->level_j < masked(sends, packet.brownout_j) - parts->level_slack_j);
        brown_out(nodes, parts, dies, lane_min(nodes->level_j, parts->restart_j - packet_j));
        sends &= ~fails;
    }
    end_silence(nodes, parts, sends);
    Mask is_irregular = sends & (schedule.gap_s > parts->max_silence_s * (1 + TIME_ROUNDING));
    nodes->excess_silence_s += masked(is_irregular, later_packets * (schedule.gap_s - parts->max_silence_s));
    nodes->silent_s = blend(sends, schedule.gap_s - nodes->asleep_s, nodes->silent_s);
    nodes->lowest_counts |= sends;
}

LANEWISE Floats sleep_drain_w(const Nodes *nodes, const QuickCircuit *circuit, Floats volts, bool some_are_dead)
{
    Floats awake_w = quick_drain_w(&circuit->awake_drain, volts);
    return some_are_dead ? blend(nodes->alive, awake_w, quick_drain_w(&circuit->dead_drain, volts)) : awake_w;
}

/* Record the failures and brown-outs of lanes whose steady load or sleep has taken more than the store had. */
LANEWISE void record_exhaustion(Nodes *nodes, const Parts *parts, Mask fails, Mask dies)
{
    nodes->failures += masked(fails, broadcast(1));
    nodes->reward -=
        masked(fails, lane_max(nodes->reward_at_stake - nodes->reward_per_second * nodes->asleep_s, broadcast(0)));
    nodes->reward_per_second = masked(~fails, nodes->reward_per_second);
    nodes->fails_below_j = blend(fails, broadcast(-NEAR_INFINITY), nodes->fails_below_j);
    brown_out(nodes, parts, dies, nodes->level_j);
}

/* Return the level's change over a step, from the net power at `middle_j` above its start. Near a panel's knee that
 * power falls by `stiffness` for each joule gained, and a midpoint step would swing about the balance. */
LANEWISE Floats damped_change_j(Floats net_w, Floats stiffness, Floats middle_j, Floats seconds)
{
    Floats settling = stiffness * seconds;
    return (net_w + stiffness * middle_j) * seconds / (1 + settling * ((1 + settling) / (2 + settling)));
}

/* Count the time without packets, and that for which the optional loads are off. */
LANEWISE void record_service(Nodes *nodes, Floats off_share, Floats seconds)
{
    nodes->idle_s += masked(~nodes->alive | (nodes->reward_per_second == 0), seconds);
    nodes->unserved_s += blend(nodes->alive, off_share * seconds, seconds);
}

/* Take each lane to its next wake, to the end of the trace's step in `left_s`, or as far as one midpoint step is
 * accurate. Return the seconds that are then left. */
LANEWISE Floats advance_lanes(Nodes *nodes, const Parts *parts, const LaneTables *tables, const LaneLaws *laws,
                              Kind kind, Floats harvest_w, Floats left_s, float deviate)
{
    const QuickCircuit *circuit = &parts->circuit;
    Mask is_due = (left_s > 0) & (nodes->asleep_s <= TIME_ROUNDING * parts->least_interval_s);
    bool some_are_dead = any(~nodes->alive);
    if (some_are_dead)
        check_dead_nodes(nodes, parts, laws, is_due & ~nodes->alive, harvest_w, left_s);
    Floats before_j = nodes->level_j;
    Tangent volts = quick_volts(circuit, before_j);
    Tangent inflow_w = quick_inflow_w(circuit, kind.is_board, before_j, volts.value, harvest_w);
    Floats outflow_w = sleep_drain_w(nodes, circuit, volts.value, some_are_dead);
    Mask waking = is_due & nodes->alive;
    if (any(waking))
        wake(nodes, parts, tables, laws, kind, waking, harvest_w, inflow_w.value - outflow_w, volts, left_s, deviate);
    Floats level_j = nodes->level_j;
    if (circuit->efficiency_varies)
        inflow_w = quick_inflow_w(circuit, kind.is_board, level_j, volts.value, harvest_w);
    ZoneLoads loads = kind.is_board ? loads_of(tables, nodes->zone_of_loads) : (ZoneLoads){0};
    Floats lowest_j = kind.is_board ? level_j - masked(nodes->alive, parts->lumps_j) : level_j;
    nodes->lowest_j = lane_min(nodes->lowest_j, blend(nodes->lowest_counts, lowest_j, nodes->lowest_j));

    Floats net_w = inflow_w.value - outflow_w - (nodes->load_w + nodes->load_a * volts.value);
    Floats seconds = lane_min(left_s, nodes->asleep_s);
    /* At a constant efficiency only the drain bends the path, and gently. A level held at an end does not move. */
    bool is_curved = circuit->efficiency_varies || circuit->has_cold_start;
    Floats bending_w = is_curved ? lane_max(harvest_w, outflow_w) : outflow_w / 2;
    Mask is_held = ((level_j >= circuit->capacity_j) & (net_w > 0)) | ((level_j <= circuit->floor_j) & (net_w <= 0));
    bool has_a_knee = kind.is_board && circuit->panel_v > 0 && any(harvest_w > 0);
    if (has_a_knee)
        bending_w = lane_max(2 * magnitude(net_w), bending_w);
    Floats longest_s = MAX_MOVE_SHARE * circuit->capacity_j / bending_w;
    if (kind.is_board && parts->charger_rests)
        longest_s = lane_min(until_the_charger_turns_s(nodes, parts, net_w), longest_s);
    seconds = blend(is_held, seconds, lane_min(lane_max(longest_s, seconds / 64), seconds));

    Floats half_j = net_w * seconds / 2;
    if (has_a_knee)
        half_j = damped_change_j(net_w, -inflow_w.slope * volts.slope, before_j - level_j, seconds / 2);
    Floats middle_j = lane_min(lane_max(level_j + half_j, circuit->floor_j), circuit->capacity_j);
    Floats middle_v = lane_max(volts.value + volts.slope * (middle_j - before_j), broadcast(0));
    if (some_are_dead) /* Near 0 V the tangent is far too steep. */
        middle_v = blend(nodes->alive, middle_v, quick_volts(circuit, middle_j).value);
    inflow_w = quick_inflow_w(circuit, kind.is_board, middle_j, middle_v, harvest_w);
    net_w = inflow_w.value - sleep_drain_w(nodes, circuit, middle_v, some_are_dead) -
            (nodes->load_w + nodes->load_a * middle_v);
    Floats change_j = net_w * seconds, start_j = level_j;
    if (has_a_knee)
        change_j = damped_change_j(net_w, -inflow_w.slope * volts.slope, middle_j - level_j, seconds);
    level_j = lane_min(level_j + change_j, circuit->capacity_j);
    nodes->level_j = lane_max(level_j, circuit->floor_j);
    nodes->asleep_s -= seconds;
    nodes->silent_s += seconds;
    if (some_are_dead)
        nodes->outage_s += masked(~nodes->alive & is_running(nodes), seconds);
    nodes->until_reset_s -= seconds;
    nodes->reward += nodes->reward_per_second * seconds;
    if (parts->counts_packets)
        nodes->packets += masked(nodes->alive & (nodes->reward_per_second != 0), nodes->packets_per_second * seconds);
    if (kind.is_board && parts->has_optional_loads)
        record_service(nodes, loads.off_share, seconds);

    Mask is_moving = nodes->alive & (seconds > 0), fails = is_moving & (level_j < nodes->fails_below_j);
    Mask is_empty = is_moving & (level_j < -parts->level_slack_j);
    if (kind.is_board) { /* What lies below the cut-off stays in the store. */
        is_empty = is_moving & (level_j < loads.cut_off_j - parts->level_slack_j);
        Floats kept_j = lane_min(start_j, loads.cut_off_j - parts->lumps_j);
        nodes->level_j = blend(is_empty, lane_max(nodes->level_j, kept_j), nodes->level_j);
    }
    if (any(fails | is_empty))
        record_exhaustion(nodes, parts, fails, is_empty | (fails & (level_j < nodes->dies_below_j)));
    left_s -= seconds;
    return masked(left_s > TIME_ROUNDING * parts->least_interval_s, left_s);
}
