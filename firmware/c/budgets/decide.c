/* The image in which measure.py counts the cycles of one decision: those from `before` to `after_setting`, or
 * for a table with intervals to `after_interval`. At `next`, measure.py writes the zone and reading of a move. */
#include "eh_table.h"

#define LABEL(name) __asm__ volatile(".global " #name "\n" #name ":" ::: "memory")

uint8_t stored[80] __attribute__((section(".noinit")));
uint16_t start_zone, reading;
volatile uint16_t setting, packets, action;
volatile uint32_t interval_ms;

int main(void)
{
    static eh_table table;
    eh_table_open(&table, stored, eh_table_stated_size(stored, sizeof stored));
    for (;;) {
        LABEL(next);
        eh_table_set_zone(&table, start_zone);

        LABEL(before);
        packets = eh_table_track(&table, reading);
        setting = eh_table_setting(&table);
        LABEL(after_setting);
        interval_ms = eh_table_interval_ms(&table);
        LABEL(after_interval);

        action = eh_table_action(&table);
    }
}
