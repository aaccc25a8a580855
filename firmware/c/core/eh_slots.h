/* Two slots of flash, so that a power cut in an update leaves the old table or the new one. */
#ifndef EH_SLOTS_H
#define EH_SLOTS_H

#include "eh_board.h"
#include "eh_lines.h"
#include "eh_table.h"

#ifdef __cplusplus
extern "C" {
#endif

enum { EH_MARK_SIZE = 4 };

typedef struct {
    const eh_board *board;
    eh_table *table; /* kept equal to the newest valid slot's */
    const uint8_t *spare;
    uint16_t next_generation;
    bool updating;
    uint16_t size; /* of the open update */
    uint16_t written;
    uint8_t pair[2]; /* where a byte at an even offset waits for the next */
} eh_slots;

void eh_slots_load(eh_slots *slots, const eh_board *board, eh_table *table);
uint16_t eh_slots_largest_table(const eh_slots *slots);
/* Whether `bytes` are a valid table that suits the radio: EH_DONE, EH_NOT_VALID or EH_RADIO_LACKS. */
eh_error eh_slots_judge(const eh_board *board, const uint8_t *bytes, size_t size, uint16_t *unserved_zone);

eh_error eh_slots_begin(eh_slots *slots, uint16_t size);
eh_error eh_slots_write(eh_slots *slots, uint16_t offset, const uint8_t *data, uint8_t length);
/* With EH_RADIO_LACKS, `zone` is set to the lowest zone that the radio cannot serve. */
eh_error eh_slots_commit(eh_slots *slots, uint16_t *zone);
void eh_slots_abandon(eh_slots *slots);
eh_error eh_slots_forget(eh_slots *slots);

#ifdef __cplusplus
}
#endif

#endif
