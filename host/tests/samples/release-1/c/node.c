/* node.c */
#include "eh_table.h"
#include "policy.h"

/* Yours to write. */
uint16_t read_charge(void); /* in the table's unit, which the top of policy.h names */
void send_packet(int16_t power_cdbm);
void sleep_until(uint32_t frame_time_ms); /* counted from the start of this frame */

static eh_table table;

bool node_start(void)
{
    return eh_table_open(&table, eh_policy_table, EH_POLICY_TABLE_SIZE);
}

void node_frame(void)
{
    uint32_t frame_ms = eh_table_frame_ms(&table);
    uint16_t packets = eh_table_track(&table, read_charge());
    for (uint16_t packet = 0; packet < packets; packet++) {
        sleep_until(frame_ms / packets * packet);
        send_packet(eh_table_power_cdbm(&table));
    }
    eh_table_track(&table, read_charge()); /* so that hysteresis sees the trough */
    sleep_until(frame_ms);
}
