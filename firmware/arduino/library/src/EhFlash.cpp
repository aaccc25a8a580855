#include "EhFlash.h"

#include "eh_board.h"

bool EhFlash::attachSlots(uint8_t *, uint16_t givenSlotSize)
{
    slotSize = givenSlotSize;
    return pageSize > 0 && pageSize % EH_WRITE_UNIT == 0 && 2 * pagesPerSlot() + 1 <= pageCount;
}

uint32_t EhFlash::pagesPerSlot() const
{
    return (slotSize + pageSize - 1) / pageSize;
}

uint32_t EhFlash::offsetOf(uint16_t address) const
{
    return address / slotSize * pagesPerSlot() * pageSize + address % slotSize;
}

void EhFlash::read(uint16_t address, uint8_t *data, uint16_t length)
{
    readBytes(offsetOf(address), data, length);
}

void EhFlash::erase(uint16_t address, uint16_t length)
{
    for (uint32_t erased = 0; erased < length; erased += pageSize)
        erasePage(offsetOf(address) + erased);
}

// The core gives one unit at a time. Only a slot's last one and the checksum are short, and nothing follows either.
void EhFlash::write(uint16_t address, const uint8_t *data, uint8_t length)
{
    alignas(8) uint8_t unit[EH_WRITE_UNIT];
    for (uint8_t index = 0; index < sizeof unit; index++)
        unit[index] = index < length ? data[index] : 0xFF;
    programUnit(offsetOf(address), unit);
}
