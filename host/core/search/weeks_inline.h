/* These functions estimate each lane's packets in every week, from its rate. Weeks begin a quarter of a day apart. */
#pragma once

#include "search/nodes_inline.h"

enum { QUICK_SLOTS_A_WEEK = 28 };
/* A rate that is added up in floats gives a week's packets to about this share. */
#define PACKET_ROUNDING 1e-3f

typedef struct {
    Floats slots[QUICK_SLOTS_A_WEEK]; /* the packets in each of the latest slots; near infinity before the node runs */
    Floats least_packets;             /* in a week, by the limit */
    Floats fewest_packets, weeks_short; /* on this pass, as in Run */
    double slot_s;
    int64_t full_slots;
} LaneWeeks;

LANEWISE void end_the_slot(LaneWeeks *weeks, Mask is_open)
{
    Floats packets = broadcast(0);
    for (int slot = 0; slot < QUICK_SLOTS_A_WEEK; slot++)
        packets += weeks->slots[slot];
    if (++weeks->full_slots >= QUICK_SLOTS_A_WEEK) {
        Mask is_short = is_open & (packets < weeks->least_packets * (1 - PACKET_ROUNDING));
        weeks->fewest_packets = blend(is_open, lane_min(weeks->fewest_packets, packets), weeks->fewest_packets);
        weeks->weeks_short += masked(is_short, (1 - packets / weeks->least_packets) / QUICK_SLOTS_A_WEEK);
    }
    weeks->slots[weeks->full_slots % QUICK_SLOTS_A_WEEK] = broadcast(0);
}

/* Spread the `packets` of a span evenly over it. Its times count from the first pass's start. */
static __attribute__((noinline)) void lane_weeks_record(LaneWeeks *weeks, double start_s, double end_s,
                                                        const Floats *packets, const Mask *is_open)
{
    for (double from_s = start_s; from_s < end_s;) {
        double slot_end_s = (double)(weeks->full_slots + 1) * weeks->slot_s, to_s = at_most(slot_end_s, end_s);
        Floats *slot = &weeks->slots[weeks->full_slots % QUICK_SLOTS_A_WEEK];
        *slot = lane_min(*slot + *packets * (float)((to_s - from_s) / (end_s - start_s)), broadcast(NEAR_INFINITY));
        if (slot_end_s <= end_s + SLACK * weeks->slot_s)
            end_the_slot(weeks, *is_open);
        from_s = to_s;
    }
}
