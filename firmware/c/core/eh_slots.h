/* Tables are kept in two slots of flash, so that a power cut in an update leaves the old table or the new one. */
#ifndef EH_SLOTS_H
#define EH_SLOTS_H

#include "eh_board.h"
#include "eh_lines.h"
#include "eh_table.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A slot starts with its mark, which is its generation and that number's complement. The table follows. */
enum { EH_MARK_SIZE = 4, EH_AFTER_MARK_SIZE = 12 }; /* together they fill the first unit */

typedef struct {
    const eh_board *board;
    eh_table *table;      /* kept equal to the newest valid slot's */
    const uint8_t *spare; /* the slot that the next update goes to */
    uint16_t next_generation;
    bool updating;
    uint16_t size, written;                 /* the bytes of the open update, and how many of them have come */
    uint8_t unit[EH_WRITE_UNIT];            /* the bytes that are programmed next */
    uint8_t after_mark[EH_AFTER_MARK_SIZE]; /* the table's first bytes, which go in with the mark */
} eh_slots;

/* Open the newest valid slot's table in `table`, or close `table` if there is none. */
void eh_slots_load(eh_slots *slots, const eh_board *board, eh_table *table);
uint16_t eh_slots_largest_table(const eh_slots *slots);
/* Check that `bytes` are a valid table that suits the radio. Return EH_DONE, EH_NOT_VALID or EH_RADIO_LACKS. */
eh_error eh_slots_check(const eh_board *board, const uint8_t *bytes, size_t size, uint16_t *unsupported_zone);

/* An update erases the spare slot, writes the table in order, and commits it. */
eh_error eh_slots_begin(eh_slots *slots, uint16_t size);
eh_error eh_slots_write(eh_slots *slots, uint16_t offset, const uint8_t *data, uint8_t length);
/* With EH_RADIO_LACKS, `unsupported_zone` is set to the lowest zone that the radio cannot serve. */
eh_error eh_slots_commit(eh_slots *slots, uint16_t *unsupported_zone);
void eh_slots_abandon(eh_slots *slots);
/* Erase both slots, so that the node has no table. */
eh_error eh_slots_forget(eh_slots *slots);

#ifdef __cplusplus
}
#endif

#endif
