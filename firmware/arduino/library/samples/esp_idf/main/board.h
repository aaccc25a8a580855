/* What main.c asks of your hardware. */
#ifndef BOARD_H
#define BOARD_H

#include <stddef.h>
#include <stdint.h>

enum { LONGEST_DOWNLINK = 242 };

uint16_t board_read_charge_mv(void);
/* Switch the scenario's optional loads, if it has any. Its first is bit 0 of `loads`. */
void board_switch_loads(uint8_t loads);
/* Transmit once, and put the radio to sleep. A join or a retry is a packet too. If the link has authenticated a table
 * in reply, put that in `downlink` and return its length; otherwise return 0. */
size_t board_send(uint16_t setting, int16_t power_cdbm, uint8_t *downlink);

#endif
