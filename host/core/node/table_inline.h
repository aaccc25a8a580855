/* These functions make a table the controller of a run. The firmware's eh_table.c and eh_pace.c make every decision. */
#pragma once

#include "eh_pace.h"
#include "node/controllers.h"
#include "numbers_inline.h"

#define SECONDS_A_DAY 86400.0

/* Open a row's table, in the zone in which the run left it. */
static inline Problem table_open(eh_table *table, const Controllers *controllers, int64_t row, const Run *run)
{
    REQUIRE(row < controllers->tables.rows && row < controllers->zone_numbers.rows);
    const uint8_t *bytes = ROW(controllers->tables, row);
    REQUIRE(eh_pace_open(table, bytes, eh_table_stated_size(bytes, (size_t)controllers->tables.columns)));
    for (uint16_t zone = 0; eh_table_set_zone(table, zone); zone++) {
        REQUIRE(zone < controllers->zone_numbers.columns);
        int64_t number = ROW(controllers->zone_numbers, row)[zone];
        REQUIRE(0 <= number && number < controllers->actions.columns);
    }
    REQUIRE(eh_table_set_zone(table, run->table_zone));
    return NULL;
}

static inline uint16_t table_reading(const Controllers *controllers, int64_t reading)
{
    return (uint16_t)whole_up_to((double)reading * controllers->reading_scale + SLACK, UINT16_MAX);
}

/* Take the reading that begins a wake, and return the column of the zone that it leads to. */
static inline int64_t table_wake(eh_table *table, const Controllers *controllers, int64_t row, const Node *node,
                                 Run *run)
{
    eh_pace state = {.pace = run->pace, .expected = run->expected, .clock = run->clock};
    if (!run->has_begun) {
        eh_table_set_zone(table, 0);
        eh_pace_reset(&state, table);
    }
    if (controllers->daily_reset_s >= 0) {
        double day = floor((run->tick * node->tick_s - controllers->daily_reset_s) / SECONDS_A_DAY + 1);
        if (day != run->day_of_last_reset)
            eh_pace_reset(&state, table);
        run->day_of_last_reset = day;
    }
    eh_pace_wake(&state, table, table_reading(controllers, node_reading(node, run, false)));
    run->pace = state.pace;
    run->expected = state.expected;
    run->clock = state.clock;
    run->table_zone = eh_table_zone(table);
    return ROW(controllers->zone_numbers, row)[run->table_zone];
}

/* Take the reading that follows the packets. */
static inline void table_track(eh_table *table, const Controllers *controllers, const Node *node, Run *run)
{
    eh_table_track(table, table_reading(controllers, node_reading(node, run, true)));
    run->table_zone = eh_table_zone(table);
}
