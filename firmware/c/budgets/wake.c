/* The image in which measure.py counts the cycles of one call of eh_pace_wake: those from `before` to `after`.
 * At `next`, measure.py writes the table, zone, state and reading. */
#include "eh_pace.h"

#define LABEL(name) __asm__ volatile(".global " #name "\n" #name ":" ::: "memory")

uint8_t stored[288];
struct {
    uint16_t zone, reading;
    eh_pace state;
} start;
volatile uint16_t setting, packets, action;
volatile uint32_t interval_ms;

int main(void)
{
    static eh_table table;
    for (;;) {
        LABEL(next);
        eh_pace_open(&table, stored, eh_table_stated_size(stored, sizeof stored));
        eh_table_set_zone(&table, start.zone);

        LABEL(before);
        packets = eh_pace_wake(&start.state, &table, start.reading);
        setting = eh_table_setting(&table);
        interval_ms = eh_table_interval_ms(&table);
        LABEL(after);

        action = eh_table_action(&table);
    }
}
