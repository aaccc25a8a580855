#include "EhStorage.h"

#ifdef EH_EEPROM_SIZE
#include <avr/eeprom.h>
#include <string.h>

// Beyond its end the chip would wrap round, into the sketch's own data. So that part acts as if it were broken.
bool EhEeprom::holds(uint16_t address, uint16_t length) const
{
    return static_cast<uint32_t>(firstAddress) + address + length <= EH_EEPROM_SIZE;
}

uint8_t *EhEeprom::cell(uint16_t address) const
{
    return reinterpret_cast<uint8_t *>(firstAddress + address);
}

void EhEeprom::read(uint16_t address, uint8_t *data, uint16_t length)
{
    if (holds(address, length))
        eeprom_read_block(data, cell(address), length);
    else
        memset(data, 0, length);
}

void EhEeprom::erase(uint16_t address, uint16_t length)
{
    if (holds(address, length))
        for (uint8_t *next = cell(address); length > 0; length--)
            eeprom_update_byte(next++, 0xFF);
}

void EhEeprom::write(uint16_t address, const uint8_t *data, uint8_t length)
{
    if (holds(address, length))
        for (uint8_t *next = cell(address); length > 0; length--)
            eeprom_update_byte(next++, *data++);
}
#endif
