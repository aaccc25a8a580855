/* A node that runs paced and plain tables alike. Call node_start once, and then node_frame for ever.
 * Compile it, eh_table.c and eh_pace.c with -DEH_PACE=1, beside the policy.h that `ehpolicy export` writes.
 *
 * Call eh_pace_wake just once a frame, since the pace counts time by those calls. If your sleep loses RAM, keep `pace`
 * beside the zone, and leave out eh_pace_reset on waking. */
#include "eh_pace.h"
#include "policy.h"

/* Yours to write. */
uint16_t read_charge(void);
void send_packet(int16_t power_cdbm);
void sleep_until(uint32_t frame_time_ms);

static eh_table table;
static eh_pace pace; /* 6 bytes */

bool node_start(void)
{
    bool valid = eh_pace_open(&table, eh_policy_table, EH_POLICY_TABLE_SIZE);
    eh_pace_reset(&pace, &table);
    return valid;
}

void node_frame(void)
{
    uint16_t packets = eh_pace_wake(&pace, &table, read_charge());
    uint32_t frame_ms = eh_table_interval_ms(&table);
    for (uint16_t packet = 0; packet < packets; packet++) {
        sleep_until(frame_ms / packets * packet);
        send_packet(eh_table_power_cdbm(&table));
    }
    eh_table_track(&table, read_charge()); /* the trough only tracks */
    sleep_until(frame_ms);
}
