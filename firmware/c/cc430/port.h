/* The functions that the files of the CC430F5137 port share. */
#ifndef PORT_H
#define PORT_H

#include <cc430f5137.h>

#include "config.h"

#define RECEIVED_SIZE 128 /* a power of two that holds the longest line */

#ifndef __ASSEMBLER__
#include "eh_firmware.h"

/* clock.c */
void clock_start(void);
/* Bring the DCO back to its rate, which drifts with heat and supply. It takes 2 ms, or more if the rate was off.
 * The UART must be off. */
void clock_tune(void);
bool clock_may_have_drifted(void);
void watchdog_feed(void);
void delay_us(uint16_t at_least_us);
/* Sleep for `duration_ms`, in LPM3 if `deep`. It ends sooner on an interrupt, and in time to feed the watchdog. */
void sleep_ms(uint32_t duration_ms, bool deep);

/* uart.c */
/* Tune the clock and switch the UART on, unless it is on. Printing does so too. */
void uart_start(void);
/* Switch off until uart_start. A falling edge on RX then ends any sleep. */
void uart_stop(void);
/* Tune the clock if that is due. The UART cannot receive meanwhile, so call this when the line is quiet. */
void uart_retune_if_due(void);
/* Tell whether a character is waiting, or RX has had an edge while the UART was off. */
bool uart_has_input(void);
bool uart_take(uint8_t *character);

/* charge.c */
void charge_start(void);

/* loads.c */
void loads_switch(uint8_t loads);

/* power.c */
/* Raise the core voltage for the radio. Return false if the supply is too low for that. */
bool power_radio_core(void);

/* payload.c, or the file that `make PAYLOAD=...` names. It must leave SCG0 set, which holds the FLL off. */
void fill_payload(uint8_t payload[PAYLOAD_BYTES]);
#endif

#endif
