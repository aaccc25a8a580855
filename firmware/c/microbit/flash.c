/* The slots, in the chip's own flash. It erases by the page, and programs only aligned words of 4 bytes. */
#include "eh_board.h"
#include "nrf51.h"

static void operate(uint32_t mode, volatile uint32_t *target, uint32_t value)
{
    NVMC_CONFIG = mode;
    *target = value;
    while (!NVMC_READY) {
    }
    NVMC_CONFIG = NVMC_READ;
}

void eh_board_erase(const eh_board *board, const uint8_t *slot)
{
    for (uint32_t offset = 0; offset < board->slot_size; offset += FLASH_PAGE_SIZE)
        operate(NVMC_ERASE, &NVMC_ERASEPAGE, (uintptr_t)slot + offset);
}

void eh_board_program(const eh_board *board, const uint8_t *target, const uint8_t *data, uint8_t length)
{
    (void)board;
    for (const uint8_t *end = data + length; data < end; data += 4, target += 4)
        operate(NVMC_WRITE, &REGISTER(target), data[0] | data[1] << 8 | data[2] << 16 | (uint32_t)data[3] << 24);
}
