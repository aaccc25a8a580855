// What EhPolicy and EhNode share: the core's two slots on an EhStorage, and the built-in table. Not for sketches.
#ifndef EH_SLOTS_CLASS_H
#define EH_SLOTS_CLASS_H

#include "EhStorage.h"
#include "eh_policy_table.h"
#include "eh_update.h"

// Tell whether the radio has this setting and power. A table that asks for any other is refused.
typedef bool (*EhCanSend)(uint16_t setting, int16_t powerCdbm);

namespace eh_detail {

#ifdef __AVR__
const uint16_t USUAL_LARGEST_TABLE = 252; // above LoRaWAN's longest downlink
#else
const uint16_t USUAL_LARGEST_TABLE = 2044; // as on the other nodes
#endif
const uint32_t DEFAULT_LARGEST_TABLE =
    EH_POLICY_TABLE_SIZE > USUAL_LARGEST_TABLE ? EH_POLICY_TABLE_SIZE : USUAL_LARGEST_TABLE;
const uint8_t CHECKSUM_SIZE = 4;

// The core reads its slots in place, and storage need not lie in the address space. So it is given a copy in RAM,
// which is read back from the storage after every change.
class Slots : public eh_board {
public:
    Slots(uint8_t *copy, uint16_t slotSize, EhCanSend canSend);

    // Fill the copy. Where there is no storage, or it fails, the copy holds the built-in table and takes no other.
    void open(EhStorage *storage);
    void erase(const uint8_t *slot) const;
    void program(const uint8_t *target, const uint8_t *data, uint8_t length) const;

    const EhCanSend canSend;

private:
    void readBack() const;
    void copyBuiltIn() const;
    bool holdsTable() const;
    bool wasForgotten() const;
    bool recordsBuiltIn() const;
    bool storeBuiltIn() const;
    uint8_t *copy() const { return const_cast<uint8_t *>(slots); }

    EhStorage *storage;
};

// Return the storage that ESP-IDF or Zephyr offers, or null on any other platform.
EhStorage *platformStorage();

uint8_t builtInUnit();

// Return the table's checksum, or 0 without a table.
uint32_t checksumOf(const eh_table &table);

template <uint32_t LargestTable> struct RamCopy {
    static_assert(LargestTable >= EH_POLICY_TABLE_SIZE,
                  "the built-in table is larger than the size in <>: raise that, or export fewer zones");
    static_assert(LargestTable <= 32760, "a slot holds at most 32,760 bytes: export fewer zones");
    static const uint16_t SLOT_SIZE = static_cast<uint16_t>((EH_MARK_SIZE + LargestTable + 1) / 2 * 2);

    static EhStorage *defaultStorage()
    {
#ifdef EH_EEPROM_SIZE
        static_assert(2ul * SLOT_SIZE + CHECKSUM_SIZE <= EH_EEPROM_SIZE,
                      "the table is too large for this chip, whose EEPROM must hold it twice: "
                      "export fewer zones, or lower the size in <>");
        static EhEeprom eeprom;
        return &eeprom;
#else
        return platformStorage();
#endif
    }

    alignas(2) uint8_t bytes[2 * SLOT_SIZE];
};

} // namespace eh_detail

#endif
