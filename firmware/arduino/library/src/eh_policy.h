/* The class of EhPolicy.h for programs in C, with its default storage. There is one policy, so call these from one
 * thread, and none from an interrupt. The library itself must be built with a C++ compiler, and not for an AVR. */
#ifndef EH_POLICY_C_H
#define EH_POLICY_C_H

#include "eh_update.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What to do until the next wake. */
typedef struct {
    uint16_t packets;     /* packet i, from 0, is due i * (interval_ms / packets) after this wake */
    int16_t power_cdbm;   /* in 0.01 dBm, or EH_POWER_NOT_STATED */
    uint16_t setting;     /* the radio's setting, from 1; 0 when idle */
    uint32_t interval_ms; /* from this wake to the next */
    uint16_t zone;        /* this and the next are for your logs */
    uint16_t action;
} eh_decision;

/* All that must survive a deep sleep. Zero it after any other start. */
typedef struct {
    eh_decision decision; /* the present frame's, for the power and the setting */
    uint8_t kept[48];
} eh_turns;

/* Start with the newest stored table, or with the built-in one if that is new. Return false if there is none.
 * `can_send` tells whether the radio has a setting and power, so that other tables are refused. It may be null. */
bool eh_policy_begin(bool (*can_send)(uint16_t setting, int16_t power_cdbm));

/* A turn has at most one packet. Begin it with a reading of the charge, and send if this returns true. */
bool eh_policy_begin_turn(eh_turns *turns, uint16_t reading);
/* End it with a reading taken after its packet. Return the milliseconds from its beginning to the next turn's. */
uint32_t eh_policy_end_turn(eh_turns *turns, uint16_t reading);

/* Or time the packets yourself: wake once an interval, and observe a reading taken after the last packet. */
eh_decision eh_policy_wake(uint16_t reading);
void eh_policy_observe(uint16_t reading);

/* Take a table from a downlink. After EH_UPDATE_DONE, send no more of the last decision's packets. */
eh_update_result eh_policy_update(const uint8_t *payload, size_t length);

/* Return the optional loads that are on, with the first in bit 0. They change with a wake, a turn or an update. */
uint8_t eh_policy_loads(void);
/* Return the unit of a reading: EH_UNIT_MV or EH_UNIT_LEVEL. */
uint8_t eh_policy_unit(void);
/* Return the checksum of the table in use, or 0 without a table. */
uint32_t eh_policy_checksum(void);

#ifdef __cplusplus
}
#endif

#endif
