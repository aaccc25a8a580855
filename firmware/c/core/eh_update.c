/* A payload is checked in RAM, and stored only if the node can run it. */
#include "eh_update.h"

#include "eh_crc.h"

enum { LAYOUT = 3 }; /* the offset of the byte that holds a table's unit */

/* Over bytes that end in their own CRC-32, the register ends at this. */
#define INTACT_CRC 0xDEBB20E3ul

/* Tell a damaged table from a payload that this build cannot read. One flipped bit in the magic "EH" is damage too. */
static eh_update_result classify_invalid(const uint8_t *payload, size_t size)
{
    unsigned wrong_bits = size > 0 ? payload[0] ^ 0x45u : 0;
    if (size > 1)
        wrong_bits |= (payload[1] ^ 0x48u) << 8;
    if ((wrong_bits & (wrong_bits - 1)) != 0 || eh_crc32(0xFFFFFFFFul, payload, size) == INTACT_CRC)
        return EH_UPDATE_FOREIGN;
    return EH_UPDATE_DAMAGED;
}

static bool is_in_use(const eh_table *table, const uint8_t *payload, size_t size)
{
    if (size != table->size)
        return false;
    for (size_t index = 0; index < size; index++)
        if (payload[index] != table->bytes[index])
            return false;
    return true;
}

/* Store a table by the steps of an update over the serial port, so that it is as safe from a power cut. */
static bool store(eh_slots *slots, const uint8_t *payload, uint16_t size)
{
    uint16_t unsupported_zone;
    eh_error error = eh_slots_begin(slots, size);
    for (uint16_t offset = 0; error == EH_DONE && offset < size; offset += EH_CHUNK_SIZE) {
        uint16_t left = (uint16_t)(size - offset);
        error = eh_slots_write(slots, offset, payload + offset, left < EH_CHUNK_SIZE ? (uint8_t)left : EH_CHUNK_SIZE);
    }
    return error == EH_DONE && eh_slots_commit(slots, &unsupported_zone) == EH_DONE;
}

eh_update_result eh_slots_update(eh_slots *slots, const uint8_t *payload, size_t size)
{
    if (slots->updating)
        return EH_UPDATE_BUSY;
    uint16_t unsupported_zone;
    eh_error verdict = eh_slots_check(slots->board, payload, size, &unsupported_zone);
    if (verdict == EH_NOT_VALID)
        return classify_invalid(payload, size);
    if (verdict != EH_DONE || (slots->board->units & 1u << (payload[LAYOUT] & EH_LAYOUT_UNIT)) == 0)
        return EH_UPDATE_FOREIGN;
    if (size > eh_slots_largest_table(slots))
        return EH_UPDATE_TOO_LARGE;
    if (is_in_use(slots->table, payload, size))
        return EH_UPDATE_REPEATED;
    return store(slots, payload, (uint16_t)size) ? EH_UPDATE_DONE : EH_UPDATE_STORAGE_FAILED;
}
