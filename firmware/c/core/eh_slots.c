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

/* Program `unit` at this offset of the spare slot, with 0xFF after its first `filled` bytes. */
static bool program_unit(eh_slots *slots, uint16_t offset, unsigned filled)
{
    uint16_t room = (uint16_t)(slots->board->slot_size - offset);
    while (filled < EH_WRITE_UNIT)
        slots->unit[filled++] = 0xFF;
    return program(slots->board, slots->spare + offset, slots->unit,
                   room < EH_WRITE_UNIT ? (uint8_t)room : EH_WRITE_UNIT);
}

/* Take the next byte of an update. It waits in RAM for the rest of its unit, or for the mark if it shares that one. */
static void append(eh_slots *slots, uint8_t byte)
{
    uint16_t offset = (uint16_t)(EH_MARK_SIZE + slots->written++);
    unsigned place = offset % EH_WRITE_UNIT;
    if (offset < EH_WRITE_UNIT) {
        slots->after_mark[offset - EH_MARK_SIZE] = byte;
        return;
    }
    slots->unit[place] = byte;
    if (place == EH_WRITE_UNIT - 1 || slots->written == slots->size)
        slots->updating = program_unit(slots, (uint16_t)(offset - place), place + 1);
}

/* The first unit goes last. Until it is whole, the slot lacks its mark or fails its checksum, and a boot ignores it. */
static bool program_first_unit(eh_slots *slots)
{
    uint8_t *unit = slots->unit;
    unsigned filled = EH_MARK_SIZE;
    unit[0] = (uint8_t)slots->next_generation;
    unit[1] = (uint8_t)(slots->next_generation >> 8);
    unit[2] = (uint8_t)~unit[0];
    unit[3] = (uint8_t)~unit[1];
    for (uint16_t index = 0; index < slots->size && filled < EH_WRITE_UNIT; index++)
        unit[filled++] = slots->after_mark[index];
    return program_unit(slots, 0, filled);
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
    for (uint8_t index = 0; slots->updating && index < length; index++)
        append(slots, data[index]);
    return slots->updating ? EH_DONE : EH_STORAGE_FAILED;
}

eh_error eh_slots_commit(eh_slots *slots, uint16_t *unsupported_zone)
{
    if (!slots->updating || slots->written != slots->size)
        return EH_OUT_OF_ORDER;
    slots->updating = false;
    eh_error verdict = EH_STORAGE_FAILED;
    if (program_first_unit(slots))
        verdict = eh_slots_check(slots->board, slots->spare + EH_MARK_SIZE, slots->size, unsupported_zone);
    if (verdict == EH_DONE)
        use(slots, slots->spare, slots->size);
    else /* A refused table must not come to life later, as under a firmware with another radio. */
        eh_board_erase(slots->board, slots->spare);
    return verdict;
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
