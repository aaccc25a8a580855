// An EhStorage on flash that is erased by the page, and programmed in aligned units of up to 16 bytes, each once.
#ifndef EH_FLASH_H
#define EH_FLASH_H

#include "EhStorage.h"

// Derive from it, and write the three functions. Their offsets count from the start of the first page that you set
// aside. Each slot takes whole pages, and the built-in table's checksum one more: by default three pages of 2 KB.
class EhFlash : public EhStorage {
public:
    // With too few pages, or a page size that is no multiple of 16, it touches none, and updates fail.
    constexpr EhFlash(uint32_t pageSize, uint16_t pageCount) : pageSize(pageSize), pageCount(pageCount) {}

    void read(uint16_t address, uint8_t *data, uint16_t length) final;
    void erase(uint16_t address, uint16_t length) final;
    void write(uint16_t address, const uint8_t *data, uint8_t length) final;

protected:
    ~EhFlash() = default;

    // Erased flash must read as 0xFF. Where it reads as 0, invert the bytes here and in programUnit.
    virtual void readBytes(uint32_t offset, uint8_t *data, uint16_t length) = 0;
    virtual void erasePage(uint32_t offset) = 0;
    // Program 16 erased bytes at a multiple of 16. `unit` is aligned to 8 bytes in RAM.
    virtual void programUnit(uint32_t offset, const uint8_t *unit) = 0;

private:
    bool attachSlots(uint8_t *copy, uint16_t slotSize) final;
    uint32_t pagesPerSlot() const;
    uint32_t offsetOf(uint16_t address) const;

    uint32_t pageSize;
    uint16_t pageCount;
    uint16_t slotSize = 0;
};

#endif
