/* All that the core asks of hardware. A port fills in an eh_board and defines the seven functions.
 * Each gets the board, so a port with state can make that the first member of a struct of its own. */
#ifndef EH_BOARD_H
#define EH_BOARD_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Many chips program flash only in aligned units of 4, 8 or 16 bytes, each once. Units of 16 suit them all, if
 * the slots' address and size are multiples of the chip's own unit. A table's last unit is padded with 0xFF. */
enum { EH_WRITE_UNIT = 16 };

typedef struct {
    const uint8_t *slots; /* two slots of memory-mapped flash, back to back, at an even address */
    uint16_t slot_size;   /* even, and from 24 to 32,766: the largest table and 4 bytes more */
    uint16_t units;       /* what eh_board_read_charge gives: 1 << EH_UNIT_LEVEL, 1 << EH_UNIT_MV or both */
    uint32_t listen_ms;   /* how long to wait for a host after a boot */
} eh_board;

/* Return the milliseconds since any origin, wrapping at 2^32. */
uint32_t eh_board_now_ms(const eh_board *board);

/* Measure the store's charge, in one of the board's `units`. */
uint16_t eh_board_read_charge(const eh_board *board);

/* Tell whether the radio has this setting and power. A table that asks for any other is refused. */
bool eh_board_can_send(const eh_board *board, uint16_t setting, int16_t power_cdbm);

/* Send one packet, and return when it has left. */
void eh_board_send(const eh_board *board, uint16_t setting, int16_t power_cdbm);

/* Write one character to the serial port. */
void eh_board_print(const eh_board *board, uint8_t character);

/* Set the slot that starts at `slot` to 0xFF, lowest address first. The core reads it back. */
void eh_board_erase(const eh_board *board, const uint8_t *slot);

/* Program one erased unit. `target` is a multiple of EH_WRITE_UNIT from its slot's start, and `length` is that unit,
 * unless the slot ends sooner. `data` may lie at an odd address. The core reads it back. */
void eh_board_program(const eh_board *board, const uint8_t *target, const uint8_t *data, uint8_t length);

#ifdef __cplusplus
}
#endif

#endif
