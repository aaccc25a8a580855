#include "eh_slots.h"

#if EH_READS_PACE
#include "eh_pace.h"
#define open_table eh_pace_open
#else
#define open_table eh_table_open
#endif

static const uint8_t *other_slot(const eh_board *board, const uint8_t *slot)
{
    return slot == board->slots ? slot + board->slot_size : board->slots;
}

static uint16_t generation(const uint8_t *slot)
{
    return (uint16_t)(slot[0] | (unsigned)slot[1] << 8);
}

/* Tell whether the slot's mark is whole: a generation followed by its complement. A write only clears bits and an
 * erase only sets them, so neither leaves a false mark when it is cut short. */
static bool is_marked(const uint8_t *slot)
{
    return (slot[0] ^ slot[2]) == 0xFF && (slot[1] ^ slot[3]) == 0xFF;
}

eh_error eh_slots_check(const eh_board *board, const uint8_t *bytes, size_t size, uint16_t *unsupported_zone)
{
    eh_table table;
    if (!open_table(&table, bytes, size))
        return EH_NOT_VALID;
    for (uint16_t zone = 0; eh_table_set_zone(&table, zone); zone++) {
        uint16_t setting = eh_table_setting(&table);
        if (setting != 0 && !eh_board_can_send(board, setting, eh_table_power_cdbm(&table))) {
            *unsupported_zone = zone;
            return EH_RADIO_LACKS;
        }
    }
    return EH_DONE;
}

static void use(eh_slots *slots, const uint8_t *slot, size_t size)
{
    open_table(slots->table, slot + EH_MARK_SIZE, size);
    slots->spare = other_slot(slots->board, slot);
    slots->next_generation = (uint16_t)(generation(slot) + 1u);
}

static bool use_if_valid(eh_slots *slots, const uint8_t *slot)
{
    uint16_t unsupported_zone;
    size_t size = eh_table_stated_size(slot + EH_MARK_SIZE, eh_slots_largest_table(slots));
    if (!is_marked(slot) || eh_slots_check(slots->board, slot + EH_MARK_SIZE, size, &unsupported_zone) != EH_DONE)
        return false;
    use(slots, slot, size);
    return true;
}

/* This and `program` tell whether the flash reads back as it should. They read it as volatile, because the compiler
 * may believe that nothing writes to flash. */
static bool erase(const eh_board *board, const uint8_t *slot)
{
    const volatile uint8_t *stored = slot;
    eh_board_erase(board, slot);
    for (uint16_t index = 0; index < board->slot_size; index++)
        if (stored[index] != 0xFF)
            return false;
    return true;
}

static bool program(const eh_board *board, const uint8_t *target, const uint8_t *data, uint8_t length)
{
    const volatile uint8_t *stored = target;
    eh_board_program(board, target, data, length);
    for (uint8_t index = 0; index < length; index++)
        if (stored[index] != data[index])
            return false;
    return true;
}

/* Write the next bytes of an update, and return how many were taken. Some flash takes only whole words, and each only
 * once. So a lone byte waits for the next, and the last byte of an odd table is padded with 0xFF. */
static uint8_t append(eh_slots *slots, const uint8_t *data, uint8_t length)
{
    const uint8_t *target = slots->spare + EH_MARK_SIZE + (slots->written & ~1u);
    bool completes_pair = slots->written & 1;
    if (!completes_pair && length > 1) {
        length &= 0xFE;
        slots->updating = program(slots->board, target, data, length);
        return length;
    }
    slots->pair[1] = 0xFF;
    slots->pair[completes_pair] = *data;
    if (completes_pair || slots->size - slots->written == 1)
        slots->updating = program(slots->board, target, slots->pair, sizeof slots->pair);
    return 1;
}

void eh_slots_load(eh_slots *slots, const eh_board *board, eh_table *table)
{
    const uint8_t *first = board->slots, *second = other_slot(board, first);
    uint16_t lead = (uint16_t)(generation(second) - generation(first));
    const uint8_t *newest = lead >= 1 && lead <= 0x7FFF ? second : first;

    slots->board = board;
    slots->table = table;
    slots->updating = false;
    if (use_if_valid(slots, newest) || use_if_valid(slots, other_slot(board, newest)))
        return;
    eh_table_close(table);
    slots->spare = first;
    slots->next_generation = 0;
}

uint16_t eh_slots_largest_table(const eh_slots *slots)
{
    return (uint16_t)(slots->board->slot_size - EH_MARK_SIZE);
}

eh_error eh_slots_begin(eh_slots *slots, uint16_t size)
{
    if (size > eh_slots_largest_table(slots))
        return EH_TOO_LARGE;
    slots->size = size;
    slots->written = 0;
    slots->updating = erase(slots->board, slots->spare);
    return slots->updating ? EH_DONE : EH_STORAGE_FAILED;
}

eh_error eh_slots_write(eh_slots *slots, uint16_t offset, const uint8_t *data, uint8_t length)
{
    if (!slots->updating || offset != slots->written || length > slots->size - offset)
        return EH_OUT_OF_ORDER;
    while (slots->updating && length > 0) {
        uint8_t taken = append(slots, data, length);
        slots->written = (uint16_t)(slots->written + taken);
        data += taken;
        length = (uint8_t)(length - taken);
    }
    return slots->updating ? EH_DONE : EH_STORAGE_FAILED;
}

eh_error eh_slots_commit(eh_slots *slots, uint16_t *unsupported_zone)
{
    if (!slots->updating || slots->written != slots->size)
        return EH_OUT_OF_ORDER;
    slots->updating = false;
    eh_error verdict = eh_slots_check(slots->board, slots->spare + EH_MARK_SIZE, slots->size, unsupported_zone);
    if (verdict != EH_DONE)
        return verdict;

    /* The mark goes last: until it is whole, a boot ignores the slot. */
    uint8_t low = (uint8_t)slots->next_generation, high = (uint8_t)(slots->next_generation >> 8);
    uint8_t mark[EH_MARK_SIZE] = {low, high, (uint8_t)~low, (uint8_t)~high};
    if (!program(slots->board, slots->spare, mark, EH_MARK_SIZE))
        return EH_STORAGE_FAILED;
    use(slots, slots->spare, slots->size);
    return EH_DONE;
}

void eh_slots_abandon(eh_slots *slots)
{
    slots->updating = false;
}

eh_error eh_slots_forget(eh_slots *slots)
{
    /* Erase the spare first, or a power cut could bring back an older table. */
    const eh_board *board = slots->board;
    bool erased = erase(board, slots->spare) && erase(board, other_slot(board, slots->spare));
    eh_slots_load(slots, board, slots->table);
    return erased ? EH_DONE : EH_STORAGE_FAILED;
}
