#include "node/weeks.h"

#include "numbers_inline.h"

/* A packet that is due this near to a slot's end, as a share of the slot, belongs to the next one. */
#define SLOT_SLACK 1e-5

bool counts_weeks(const Node *node, const Run *run)
{
    return run->counts_weeks || node->limits.least_packets_a_week > 0;
}

static inline void record_a_week(const Node *node, Run *run, int64_t count, double end_s)
{
    double packets = (double)count, least = node->limits.least_packets_a_week;
    if (!run->weeks++ || count < run->worst_week_packets) {
        run->worst_week_packets = count;
        run->worst_week_end = end_s;
    }
    if (packets < least * (1 - SLACK))
        run->weeks_short += (1 - packets / least) / SLOTS_A_WEEK;
}

void record_weeks(const Node *node, Run *run, double start_s, double end_s, int64_t packets, double gap_s)
{
    Week *week = &run->week;
    double slot_s = node->limits.week_s / SLOTS_A_WEEK, slack_s = SLOT_SLACK * slot_s;
    if (!week->has_begun) {
        week->has_begun = true;
        week->first_slot_s = run->earlier_s + start_s;
    }
    for (int64_t counted = 0;;) {
        double slot_end_s = week->first_slot_s + (double)(week->full_slots + 1) * slot_s - run->earlier_s;
        bool fills_the_slot = slot_end_s <= end_s + slack_s;
        int64_t so_far = packets;
        if (packets && slot_end_s < end_s - slack_s)
            so_far = whole_up_to(ceil((slot_end_s - slack_s - start_s) / gap_s), packets);
        uint32_t *slot = &week->slots[(uint64_t)week->full_slots % SLOTS_A_WEEK];
        *slot += (uint32_t)(so_far - counted);
        week->packets += so_far - counted;
        counted = so_far;
        if (!fills_the_slot)
            return;
        if (++week->full_slots >= SLOTS_A_WEEK)
            record_a_week(node, run, week->packets, slot_end_s);
        slot = &week->slots[(uint64_t)week->full_slots % SLOTS_A_WEEK];
        week->packets -= *slot;
        *slot = 0;
    }
}

void record_unfinished_week(const Node *node, Run *run, double now_s)
{
    if (run->weeks || run->week.full_slots >= SLOTS_A_WEEK)
        return;
    double running_s = at_least(now_s - run->week.first_slot_s, SLACK);
    double packets = ceil((double)run->week.packets * node->limits.week_s / running_s * (1 - SLACK));
    record_a_week(node, run, whole_up_to(packets, INT32_MAX), now_s);
}
