#include "sim_board.h"

static const sim_board *sim_of(const eh_board *board)
{
    return (const sim_board *)board;
}

static void set_question(const sim_board *sim, uint16_t kind, uint16_t first, uint16_t second)
{
    sim->question->kind = kind;
    sim->question->values[0] = first;
    sim->question->values[1] = second;
}

static void ask(const eh_board *board, uint16_t kind, uint16_t first, uint16_t second)
{
    set_question(sim_of(board), kind, first, second);
    sim_of(board)->ask();
    sim_of(board)->question->printed_length = 0;
}

uint32_t eh_board_now_ms(const eh_board *board)
{
    return sim_of(board)->answer->now_ms;
}

uint16_t eh_board_read_charge(const eh_board *board)
{
    ask(board, SIM_READ, 0, 0);
    return sim_of(board)->answer->value;
}

bool eh_board_can_send(const eh_board *board, uint16_t setting, int16_t power_cdbm)
{
    (void)board, (void)setting, (void)power_cdbm;
    return true;
}

void eh_board_send(const eh_board *board, uint16_t setting, int16_t power_cdbm)
{
    ask(board, SIM_SEND, setting, (uint16_t)power_cdbm);
}

void eh_board_print(const eh_board *board, uint8_t character)
{
    sim_question *question = sim_of(board)->question;
    question->printed[question->printed_length] = character;
    if (++question->printed_length == sizeof question->printed)
        ask(board, SIM_PRINT, 0, 0);
}

#ifndef SIM_OWN_FLASH
void eh_board_erase(const eh_board *board, const uint8_t *slot)
{
    ask(board, SIM_ERASE, (uint16_t)(slot - board->slots), board->slot_size);
}

void eh_board_program(const eh_board *board, const uint8_t *target, const uint8_t *data, uint8_t length)
{
    for (uint8_t index = 0; index < length; index++)
        sim_of(board)->question->data[index] = data[index];
    ask(board, SIM_PROGRAM, (uint16_t)(target - board->slots), length);
}
#endif

static void switch_loads(sim_board *sim, uint8_t loads)
{
    sim->loads = loads;
    ask(&sim->board, SIM_SWITCH, loads, 0);
}

static void run_until_it_waits(sim_board *sim)
{
    uint32_t wait_ms = eh_firmware_run(&sim->firmware);
    if (eh_firmware_loads(&sim->firmware) != sim->loads)
        switch_loads(sim, eh_firmware_loads(&sim->firmware));
    uint16_t kind = eh_firmware_is_listening(&sim->firmware) ? SIM_LISTEN : SIM_SLEEP;
    set_question(sim, kind, (uint16_t)wait_ms, (uint16_t)(wait_ms >> 16));
}

void sim_boot(sim_board *sim)
{
    sim->board.slot_size = SIM_SLOT_SIZE;
    sim->board.units = 1u << EH_UNIT_LEVEL | 1u << EH_UNIT_MV; /* whichever the table is in */
    sim->board.listen_ms = sim->answer->value;
    sim->question->printed_length = 0;
    eh_firmware_start(&sim->firmware, &sim->board);
    switch_loads(sim, 0);
    run_until_it_waits(sim);
}

void sim_turn(sim_board *sim)
{
    const uint8_t *next = sim->answer->received, *end = next + sim->answer->received_length;
    sim->question->printed_length = 0;
    while (next != end)
        eh_firmware_receive(&sim->firmware, *next++);
    run_until_it_waits(sim);
}
