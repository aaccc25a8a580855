/* A board for the test programs. Its flash takes only aligned units of 16 bytes, each once after an erase, and can
 * lose power. */
#ifndef TEST_BOARD_H
#define TEST_BOARD_H

#include <setjmp.h>

#include "eh_board.h"

enum { LARGEST_SLOT = 4096 };

typedef struct {
    uint8_t bytes[2 * LARGEST_SLOT];
    bool erased[2 * LARGEST_SLOT]; /* a cell may read 0xFF after half an erase, and still not take a write */
} test_flash;

extern test_flash flash;
extern eh_board board;

/* The power fails at the moment of this number, counted from now, by a jump to `power_failure`. 0 is never. */
extern unsigned long moments_left;
extern jmp_buf power_failure;

/* What the board's clock and sensor give. `on_read` and `on_send` may be NULL. */
extern uint32_t clock_ms;
extern uint16_t (*on_read)(void);
extern void (*on_send)(uint16_t setting, int16_t power_cdbm);

/* Faults: a setting that the radio lacks, or 0, and flash that takes no more writes. */
extern uint16_t lacking_setting;
extern bool worn_out;

void blank_board(uint16_t slot_size);
void fail(const char *why);

#endif
