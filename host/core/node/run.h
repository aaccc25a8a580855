/* A run is one node's way through the trace: its state, and what it has added up on this pass.
 *
 * Levels are joules above cut-off. Time counts in ticks, which are frames or what divides all intervals. So it stays
 * exact for as long as the node neither boots between two ticks nor has a clock that is off. */
#pragma once

#include "node/named_loads.h"

/* What a rival controller remembers between wakes. Each rival uses a few of these fields. */
typedef struct {
    double income_change_j, last_level_j;                  /* the energy-neutral controller */
    double last_charge;                                    /* AsTAR++ and ENO-MAX */
    double budget_j, falling_s, night_s, lowest_charge;    /* AsTAR++ */
    double of_charge, of_duty, of_target, duty, mean_duty; /* ENO-MAX: its model's three weights, and its output */
    double waited_s;
} RivalMemory;

enum { SLOTS_A_WEEK = 672 };

/* The packets of the last seven days, in a ring of slots. See node/weeks.h. */
typedef struct {
    bool has_begun;
    double first_slot_s; /* from the first pass's start */
    int64_t full_slots, packets;
    uint32_t slots[SLOTS_A_WEEK];
} Week;

typedef struct {
    double level, tick;
    double earlier_s; /* the length of the passes before this one */
    double light;     /* a factor on the harvest, with which a search tries dimmer weather */
    /* The time of the last packet, in seconds. A node counts as running from its start if it has charge then, and else
     * from its first packet. Before that this is infinite, and neither silences nor brown-outs count. */
    double last_packet;
    /* The times of the first packet since the last boot, and of the first that began steady work. Each is infinite
     * until that packet comes. */
    double working_since, steady_since;
    bool alive, stopped, has_sent;
    bool just_booted;
    double last_boot_from_j, last_boot_j; /* the level before that boot, and what it cost */
    bool charger_rests;                   /* the store was full, and has not yet fallen to where charging resumes */
    bool charger_has_rested;
    bool is_charging; /* at the reading that began the step */

    bool counts_weeks; /* even without a limit on their packets */
    Week week;

    /* The controller's state. */
    bool has_begun; /* false from a boot until the controller has set itself up */
    int64_t zone, action;
    int64_t loads;                              /* a bit for each optional load that is on */
    uint16_t table_zone, pace, expected, clock; /* the state of eh_table.c and eh_pace.c */
    double day_of_last_reset;
    RivalMemory memory;

    /* The last step: a wake and the sleep after it, or a stretch of being dead. */
    double ticks, lowest, highest, arrived;
    double trough; /* the level just after its last packet */

    /* The totals. Energies are joules, and waking includes booting. */
    int64_t steps, packets, failures, wakes, boots;
    double reward, dead_ticks;
    int64_t brownouts; /* only while running; so too the next two, which are seconds */
    double first_brownout, outage;
    double harvested, radio, waking, failed, drained, spilled;
    double load_energy[MAX_NAMED_LOADS], load_seconds[MAX_NAMED_LOADS]; /* what each took, and how long it was on */
    double longest_silence, longest_silence_end, excess_silence;        /* in seconds; the excess is over the limit */
    double deepest, deepest_time;           /* how far below full it fell, while that counts for the limit */
    double deepest_ever, deepest_ever_time; /* how far below full it fell at any time */
    int64_t weeks, worst_week_packets;      /* of the weeks that ended on this pass, if any did */
    double worst_week_end;
    double weeks_short; /* the time for which the last week had too few packets, times the share that it lacked */
} Run;

typedef struct {
    Run *items;
    int64_t count;
} Runs;
