/* For the MSP430: a port with only the table and the slots, which are small and in RAM. The simulator puts a
 * table at received[1], an odd address, and reads `results` at `finished`. */
#include "eh_update.h"

enum { SLOT_SIZE = 68 };

uint8_t received[320] __attribute__((aligned(2)));
volatile uint8_t results[6];
static uint8_t stored[2 * SLOT_SIZE] __attribute__((aligned(2)));
static const eh_board board = {stored, SLOT_SIZE, 1u << EH_UNIT_MV, 0};

bool eh_board_can_send(const eh_board *self, uint16_t setting, int16_t power_cdbm)
{
    (void)self, (void)setting, (void)power_cdbm;
    return true;
}

void eh_board_erase(const eh_board *self, const uint8_t *slot)
{
    for (unsigned index = 0; index < self->slot_size; index++)
        stored[slot - stored + index] = 0xFF;
}

void eh_board_program(const eh_board *self, const uint8_t *target, const uint8_t *data, uint8_t length)
{
    (void)self;
    for (unsigned index = 0; index < length; index++)
        stored[target - stored + index] = data[index];
}

__attribute__((noinline)) void finished(void)
{
    __asm__ volatile("nop");
}

int main(void)
{
    static eh_slots slots;
    static eh_table table;
    size_t size = received[0];
    eh_slots_load(&slots, &board, &table);
    results[0] = eh_slots_update(&slots, received + 1, size - 1);
    results[1] = eh_slots_update(&slots, received + 1, 257);
    results[2] = eh_slots_update(&slots, received + 2, size);
    results[3] = eh_slots_update(&slots, received + 1, size);
    eh_slots_load(&slots, &board, &table);
    results[4] = eh_slots_update(&slots, table.bytes, table.size);
    results[5] = (uint8_t)eh_table_track(&table, 3400);
    finished();
    return 0;
}
