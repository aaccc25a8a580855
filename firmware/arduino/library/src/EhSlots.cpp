#include <string.h>

#ifdef __AVR__
// Keep the table in flash alone: on an AVR a plain constant takes RAM as well.
#include <avr/pgmspace.h>
#define eh_policy_table PROGMEM eh_policy_table
#include "eh_policy_table.h"
#undef eh_policy_table
#define COPY_CONSTANT memcpy_P
#else
#define COPY_CONSTANT memcpy
#endif

#include "EhBlobs.h"
#include "EhSlots.h"

namespace eh_detail {

static const uint16_t BUILT_IN_SIZE = static_cast<uint16_t>(EH_POLICY_TABLE_SIZE);
static const uint8_t LAYOUT = 3; // the offset of the byte that holds a table's unit

static void readBuiltIn(uint16_t offset, uint8_t *data, uint16_t length)
{
    COPY_CONSTANT(data, eh_policy_table + offset, length);
}

uint8_t builtInUnit()
{
    uint8_t layout;
    readBuiltIn(LAYOUT, &layout, 1);
    return layout & EH_LAYOUT_UNIT;
}

uint32_t checksumOf(const eh_table &table)
{
    uint32_t checksum = 0;
    for (uint8_t back = 1; table.size != 0 && back <= CHECKSUM_SIZE; back++)
        checksum = checksum << 8 | table.bytes[table.size - back];
    return checksum;
}

#if !EH_BLOBS_IN_NVS && !EH_BLOBS_IN_SETTINGS
EhStorage *platformStorage()
{
    return nullptr;
}
#endif

Slots::Slots(uint8_t *copy, uint16_t slotSize, EhCanSend canSend)
    : eh_board{copy, slotSize, 0, 0}, canSend(canSend), storage(nullptr)
{
}

// The storage records the checksum of the built-in table that it last took. While that is this sketch's table, any
// later update wins. Otherwise the sketch is a new upload, and its table is stored as an update would be.
void Slots::open(EhStorage *given)
{
    storage = given;
    if (storage && storage->attachSlots(copy(), slot_size)) {
        readBack();
        if ((recordsBuiltIn() && (holdsTable() || wasForgotten())) || storeBuiltIn())
            return;
    }
    storage = nullptr;
    copyBuiltIn();
}

void Slots::erase(const uint8_t *slot) const
{
    uint16_t address = static_cast<uint16_t>(slot - copy());
    if (storage) {
        storage->attachSlots(copy(), slot_size); // another policy may have begun on it since
        storage->erase(address, slot_size);
        storage->read(address, copy() + address, slot_size);
    }
}

void Slots::program(const uint8_t *target, const uint8_t *data, uint8_t length) const
{
    uint16_t address = static_cast<uint16_t>(target - copy());
    if (storage) {
        storage->write(address, data, length);
        storage->read(address, copy() + address, length);
    }
}

void Slots::readBack() const
{
    storage->read(0, copy(), slot_size);
    storage->read(slot_size, copy() + slot_size, slot_size);
}

void Slots::copyBuiltIn() const
{
    memset(copy(), 0xFF, 2u * slot_size);
    copy()[0] = copy()[1] = 0; // the mark of generation 0
    readBuiltIn(0, copy() + EH_MARK_SIZE, BUILT_IN_SIZE);
}

bool Slots::holdsTable() const
{
    eh_slots loaded;
    eh_table table;
    eh_slots_load(&loaded, this, &table);
    return table.size != 0;
}

// Tell whether a host has erased both slots, and so wants the node silent. A slot that is only damaged keeps its mark.
bool Slots::wasForgotten() const
{
    for (uint8_t index = 0; index < EH_MARK_SIZE; index++)
        if ((copy()[index] & copy()[slot_size + index]) != 0xFF)
            return false;
    return true;
}

bool Slots::recordsBuiltIn() const
{
    uint8_t stored[CHECKSUM_SIZE], own[CHECKSUM_SIZE];
    storage->read(static_cast<uint16_t>(2u * slot_size), stored, CHECKSUM_SIZE);
    readBuiltIn(BUILT_IN_SIZE - CHECKSUM_SIZE, own, CHECKSUM_SIZE);
    return memcmp(stored, own, CHECKSUM_SIZE) == 0;
}

// The recorded checksum is erased first and written last, so that the boot after a power cut stores the table again.
bool Slots::storeBuiltIn() const
{
    copyBuiltIn();
    if (!holdsTable()) // the radio refuses it, and would at every boot, so write nothing
        return false;
    readBack();

    eh_slots loaded;
    eh_table table;
    uint8_t chunk[EH_CHUNK_SIZE];
    uint16_t recordAddress = static_cast<uint16_t>(2u * slot_size), unsupportedZone;
    eh_slots_load(&loaded, this, &table);
    storage->erase(recordAddress, CHECKSUM_SIZE);
    eh_error error = eh_slots_begin(&loaded, BUILT_IN_SIZE);
    for (uint16_t offset = 0; error == EH_DONE && offset < BUILT_IN_SIZE; offset += EH_CHUNK_SIZE) {
        uint16_t left = static_cast<uint16_t>(BUILT_IN_SIZE - offset);
        uint8_t length = static_cast<uint8_t>(left < sizeof chunk ? left : sizeof chunk);
        readBuiltIn(offset, chunk, length);
        error = eh_slots_write(&loaded, offset, chunk, length);
    }
    if (error != EH_DONE || eh_slots_commit(&loaded, &unsupportedZone) != EH_DONE)
        return false;
    storage->write(recordAddress, table.bytes + table.size - CHECKSUM_SIZE, CHECKSUM_SIZE);
    return recordsBuiltIn();
}

} // namespace eh_detail

static const eh_detail::Slots &slotsOf(const eh_board *board)
{
    return *static_cast<const eh_detail::Slots *>(board);
}

bool eh_board_can_send(const eh_board *board, uint16_t setting, int16_t power_cdbm)
{
    return !slotsOf(board).canSend || slotsOf(board).canSend(setting, power_cdbm);
}

void eh_board_erase(const eh_board *board, const uint8_t *slot)
{
    slotsOf(board).erase(slot);
}

void eh_board_program(const eh_board *board, const uint8_t *target, const uint8_t *data, uint8_t length)
{
    slotsOf(board).program(target, data, length);
}
