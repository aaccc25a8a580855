// Two memories whose power can fail. Each aborts on a call that breaks its rules.
#include <EhFlash.h>

#include <stdlib.h>
#include <string.h>

enum { LARGEST_TABLE = 80, SLOT_SIZE = LARGEST_TABLE + 4 };

static struct Power {
    long writes, writesLeft = -1; // below 0 it stays on
    int tornBits;                 // those that the first write without power leaves set; below 0 it never starts

    bool isOn() const { return writesLeft != 0; }

    // Change some cells in one step. Return whether the step began.
    bool set(uint8_t *cells, size_t count, uint8_t value)
    {
        writes++;
        if (!isOn() && tornBits < 0)
            return false;
        for (size_t index = 0; index < count; index++)
            cells[index] = static_cast<uint8_t>(isOn() ? value : (value == 0xFF ? cells[index] : value) | tornBits);
        if (isOn())
            writesLeft--;
        else
            tornBits = -1;
        return true;
    }
} power;

// It keeps to the rules that EhStorage gives, as a user's EEPROM or FRAM would.
static struct Eeprom final : EhStorage {
    uint8_t cells[2 * SLOT_SIZE + 4];

    void read(uint16_t address, uint8_t *data, uint16_t length) override { memcpy(data, cells + address, length); }

    void erase(uint16_t address, uint16_t length) override
    {
        if (address % SLOT_SIZE != 0 || length != (address < 2 * SLOT_SIZE ? SLOT_SIZE : 4))
            abort();
        for (; length > 0; length--)
            set(address++, 0xFF);
    }

    void write(uint16_t address, const uint8_t *data, uint8_t length) override
    {
        if ((address | length) & 1 || length < 2 || length > 32 || address % SLOT_SIZE + length > SLOT_SIZE)
            abort();
        for (; length > 0; length--) {
            if (power.isOn() && cells[address] != 0xFF)
                abort();
            set(address++, *data++);
        }
    }

    void set(uint16_t address, uint8_t value)
    {
        if (cells[address] == value)
            power.writes++;
        else
            power.set(cells + address, 1, value);
    }
} eeprom;

// Like an STM32WL's, it programs a unit only once after a whole erase, even if the unit still reads as erased.
// A slot takes three of its pages, and ends in a unit of 4 bytes.
struct Flash final : EhFlash {
    enum { PAGE = 32, UNIT = 16, PAGES = 7 };
    using EhFlash::EhFlash;

    struct {
        uint8_t cells[PAGES * PAGE];
        uint8_t isErased[PAGES * PAGE / UNIT];
    } chip;

    void readBytes(uint32_t offset, uint8_t *data, uint16_t length) override
    {
        if (offset + length > sizeof chip.cells)
            abort();
        memcpy(data, chip.cells + offset, length);
    }

    void erasePage(uint32_t offset) override
    {
        if (offset % PAGE != 0 || offset >= sizeof chip.cells)
            abort();
        bool isWhole = power.isOn();
        if (power.set(chip.cells + offset, PAGE, 0xFF))
            memset(chip.isErased + offset / UNIT, isWhole, PAGE / UNIT);
    }

    void programUnit(uint32_t offset, const uint8_t *unit) override
    {
        if (offset % UNIT != 0 || offset >= sizeof chip.cells || reinterpret_cast<uintptr_t>(unit) % 8 != 0)
            abort();
        if (power.isOn() && !chip.isErased[offset / UNIT])
            abort();
        for (uint32_t index = 0; index < UNIT; index++)
            if (power.set(chip.cells + offset + index, 1, unit[index]))
                chip.isErased[offset / UNIT] = false;
    }
};
