// Memory that keeps tables through a power cut.
#ifndef EH_STORAGE_H
#define EH_STORAGE_H

#include <stdint.h>

#ifdef __AVR__
#include <avr/io.h>
#endif

namespace eh_detail {
class Slots;
}

// It has three areas, back to back from address 0: two slots, and the built-in table's 4-byte checksum. No call
// spans two areas. A call returns once its bytes are stored, and a power cut in it must leave the other areas alone.
// None reports a failure, because every change is read back. For flash with pages, derive from EhFlash instead.
// An EEPROM.h that is emulated in flash stores all its bytes together at commit(), and so cannot keep these promises.
class EhStorage {
public:
    virtual void read(uint16_t address, uint8_t *data, uint16_t length) = 0;
    // Set a whole area to 0xFF: at once, or lowest address first.
    virtual void erase(uint16_t address, uint16_t length) = 0;
    // Store 2 to 32 bytes where it is erased. The address and the length are even.
    virtual void write(uint16_t address, const uint8_t *data, uint8_t length) = 0;

protected:
    ~EhStorage() = default; // not virtual, which would link the heap

private:
    friend class eh_detail::Slots;
    // The library's own storages learn here how large a slot is, and where RAM holds the copy of both. They return
    // false if they have no room for them.
    virtual bool attachSlots(uint8_t * /* copy */, uint16_t /* slotSize */) { return true; }
};

#if defined(__AVR__) && defined(E2END) && E2END > 0
#define EH_EEPROM_SIZE (E2END + 1)

// The chip's own EEPROM, from `firstAddress` on. It writes only the bytes that differ.
class EhEeprom final : public EhStorage {
public:
    constexpr explicit EhEeprom(uint16_t firstAddress = 0) : firstAddress(firstAddress) {}
    void read(uint16_t address, uint8_t *data, uint16_t length) override;
    void erase(uint16_t address, uint16_t length) override;
    void write(uint16_t address, const uint8_t *data, uint8_t length) override;

private:
    bool holds(uint16_t address, uint16_t length) const;
    uint8_t *cell(uint16_t address) const;

    uint16_t firstAddress;
};
#endif

#endif
