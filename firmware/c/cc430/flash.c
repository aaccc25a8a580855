/* The flash controller. The CPU runs from flash, so each operation holds it until that is done. */
#include "port.h"

#define SEGMENT_SIZE 512u

/* Write one byte to flash. `mode` is ERASE, for which any write into a segment erases it, or WRT. */
static void operate(uint16_t mode, const uint8_t *target, uint8_t value)
{
    __asm__ volatile("dint\n nop" ::: "memory"); /* the vectors cannot be read meanwhile */
    FCTL3 = FWPW;
    FCTL1 = FWPW | mode;
    *(volatile uint8_t *)(uintptr_t)target = value;
    while (FCTL3 & BUSY) {
    }
    FCTL1 = FWPW;
    FCTL3 = FWPW | LOCK;
    __asm__ volatile("nop\n eint\n nop" ::: "memory");
}

void eh_board_erase(const eh_board *board, const uint8_t *slot)
{
    for (uint16_t offset = 0; offset < board->slot_size; offset += SEGMENT_SIZE)
        operate(ERASE, slot + offset, 0);
}

void eh_board_program(const eh_board *board, const uint8_t *target, const uint8_t *data, uint8_t length)
{
    (void)board;
    for (uint8_t index = 0; index < length; index++)
        operate(WRT, target + index, data[index]);
}
