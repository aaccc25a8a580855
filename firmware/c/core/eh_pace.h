/* These functions run a paced table, whose law is in docs/reference/table-format.md, and take plain tables too. They
 * need only eh_pace.c and eh_table.c, and call no library and no hardware. */
#ifndef EH_PACE_H
#define EH_PACE_H

#include "eh_table.h"

#if !EH_READS_PACE
#error "pace is left out of this build; define EH_PACE=1 for every file, and do not set EH_TABLE_FORMATS to 1"
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Do as eh_table_open, but accept a paced table too. Every wake must then go through eh_pace_wake. */
bool eh_pace_open(eh_table *table, const uint8_t *bytes, size_t size);

/* Set the state as after a boot. The zone stays. */
void eh_pace_reset(eh_pace *state, const eh_table *table);

/* Move the table to the zone that the pace picks, and return that zone's packets. Call this in place of
 * eh_table_track for the first reading of a frame, and only for that one. */
uint16_t eh_pace_wake(eh_pace *state, eh_table *table, uint16_t reading);

#ifdef __cplusplus
}
#endif

#endif
