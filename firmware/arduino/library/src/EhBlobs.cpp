#include "EhBlobs.h"

#if EH_BLOBS_IN_NVS || EH_BLOBS_IN_SETTINGS
#include <string.h>

namespace eh_detail {

bool Blobs::attachSlots(uint8_t *givenCopy, uint16_t givenSlotSize)
{
    copy = givenCopy;
    slotSize = givenSlotSize;
    return true;
}

const char *Blobs::keyAt(uint16_t address) const
{
    static const char *const KEYS[] = {"slot0", "slot1", "built_in"};
    return KEYS[address / slotSize];
}

void Blobs::read(uint16_t address, uint8_t *data, uint16_t length)
{
    if (address < 2 * slotSize && length < slotSize) { // a unit
        memmove(data, copy + address, length);
        return;
    }
    // A store drops a value that is corrupt. That must read as damage, since two erased slots silence the node.
    uint16_t loaded = load(keyAt(address), data, length);
    memset(data + loaded, loaded > 0 ? 0xFF : 0, static_cast<size_t>(length - loaded));
}

void Blobs::erase(uint16_t address, uint16_t)
{
    const uint8_t erased = 0xFF;
    store(keyAt(address), &erased, 1);
}

void Blobs::write(uint16_t address, const uint8_t *data, uint8_t length)
{
    if (address >= 2 * slotSize) {
        store(keyAt(address), data, length);
        return;
    }
    uint8_t *target = copy + address;
    memcpy(target, data, length);
    if (address % slotSize == 0) {
        uint16_t used = slotSize;
        while (used > 1 && target[used - 1] == 0xFF)
            used--;
        store(keyAt(address), target, used);
        read(address, target, slotSize); // so that the core checks what was really stored
    }
}

} // namespace eh_detail
#endif
