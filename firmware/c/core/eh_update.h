/* Take a table from a downlink's bytes into the spare slot. A power cut leaves the old table or the new one.
 * The table's checksum is no signature, so the link must authenticate. See docs/guide/updates.md. */
#ifndef EH_UPDATE_H
#define EH_UPDATE_H

#include "eh_firmware.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Only EH_UPDATE_DONE changes the table in use. Only it and EH_UPDATE_STORAGE_FAILED erase or write flash. */
typedef enum {
    EH_UPDATE_DONE,          /* stored, and in use from zone 0 */
    EH_UPDATE_REPEATED,      /* it is the table in use */
    EH_UPDATE_DAMAGED,       /* empty, or it starts like a table and fails its checksum */
    EH_UPDATE_FOREIGN,       /* no table that this build reads, or the board lacks its unit, setting or power */
    EH_UPDATE_TOO_LARGE,     /* for a slot */
    EH_UPDATE_BUSY,          /* a host is updating or testing the node over the serial port */
    EH_UPDATE_STORAGE_FAILED /* the flash did not read back; the old table stays in use */
} eh_update_result;

/* Update the slots of a port that has its own loop. This needs only eh_update.c, eh_slots.c and eh_table.c, and
 * eh_pace.c with EH_PACE and eh_loads.c with EH_LOADS. After EH_UPDATE_DONE, send no more of the old table's packets,
 * and reset any pace. `payload` may lie at any address, and is free again on return. Call eh_slots_load at boot; of the
 * board's functions, only eh_board_can_send, eh_board_erase and eh_board_program are needed. */
eh_update_result eh_slots_update(eh_slots *slots, const uint8_t *payload, size_t size);

/* Update the whole node. This needs eh_firmware_update.c too. Call it from eh_board_send, or from the loop and then
 * eh_firmware_run again, but never from an interrupt. A new table ends the present frame. Its own first frame
 * begins after the shortest time that it ever leaves between two packets. */
eh_update_result eh_firmware_update(eh_firmware *firmware, const uint8_t *payload, size_t size);

#ifdef __cplusplus
}
#endif

#endif
