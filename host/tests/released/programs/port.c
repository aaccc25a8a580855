/* A port of the whole core: the seven functions of eh_board.h, and the loop of eh_firmware.h.
 * Standard input and output are its serial port, and standard error is its radio. */
#define _POSIX_C_SOURCE 200809L

#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "eh_board.h"
#include "eh_firmware.h"

enum { SLOT_SIZE = 2004, CHARGE_MV = 3100, HIGHEST_POWER_CDBM = 1400, ASLEEP_MS = 5 };

/* eh_board.h allows a port to keep its state behind the board. */
typedef struct {
    eh_board board;
    uint16_t charge_mv;
} port;

static uint16_t flash[SLOT_SIZE]; /* two slots, in words so that the address is even */

static uint8_t *writable(const uint8_t *address)
{
    return (uint8_t *)flash + (address - (const uint8_t *)flash);
}

uint32_t eh_board_now_ms(const eh_board *board)
{
    struct timespec now;
    (void)board;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)now.tv_sec * 1000u + (uint32_t)(now.tv_nsec / 1000000);
}

uint16_t eh_board_read_charge(const eh_board *board)
{
    return ((const port *)board)->charge_mv;
}

bool eh_board_can_send(const eh_board *board, uint16_t setting, int16_t power_cdbm)
{
    (void)board;
    (void)setting;
    return power_cdbm <= HIGHEST_POWER_CDBM;
}

void eh_board_send(const eh_board *board, uint16_t setting, int16_t power_cdbm)
{
    (void)board;
    fprintf(stderr, "send %u %d\n", (unsigned)setting, power_cdbm);
}

void eh_board_print(const eh_board *board, uint8_t character)
{
    (void)board;
    putchar(character);
    if (character == '\n')
        fflush(stdout);
}

void eh_board_erase(const eh_board *board, const uint8_t *slot)
{
    memset(writable(slot), 0xFF, board->slot_size);
}

void eh_board_program(const eh_board *board, const uint8_t *target, const uint8_t *data, uint8_t length)
{
    (void)board;
    for (uint8_t i = 0; i < length; i++)
        writable(target)[i] &= data[i]; /* flash only clears bits */
}

int main(void)
{
    /* Without designators, so that the order of the board's members counts too. */
    static const port self = {{(const uint8_t *)flash, SLOT_SIZE, 1 << EH_UNIT_LEVEL | 1 << EH_UNIT_MV, 1000},
                              CHARGE_MV};
    static eh_firmware firmware;
    struct pollfd serial = {.fd = STDIN_FILENO, .events = POLLIN};
    uint8_t character;

    if (self.board.slots != (const uint8_t *)flash || self.board.units == 0 || self.board.listen_ms != 1000)
        return 1;
    memset(flash, 0xFF, sizeof flash);
    eh_firmware_start(&firmware, &self.board);
    for (;;) {
        uint32_t wait_ms = eh_firmware_run(&firmware);
        if (!eh_firmware_is_listening(&firmware) && wait_ms > ASLEEP_MS)
            wait_ms = ASLEEP_MS; /* calling sooner does no harm */
        poll(&serial, 1, (int)wait_ms);
        while (poll(&serial, 1, 0) > 0) {
            if (read(STDIN_FILENO, &character, 1) != 1)
                return 0;
            eh_firmware_receive(&firmware, character);
        }
    }
}
