// The three areas of an EhStorage as three values of a key-value store. Not for sketches.
#ifndef EH_BLOBS_H
#define EH_BLOBS_H

#include "EhStorage.h"

// Zephyr is asked first, because it defines ESP_PLATFORM too when it runs on an ESP32. A sketch on Arduino's Zephyr
// core is linked at run time, and cannot count on the settings' functions.
#ifdef __ZEPHYR__
#define EH_BLOBS_IN_NVS 0
#if defined(CONFIG_SETTINGS) && !defined(ARDUINO) && (defined(CONFIG_EHPOLICY_UPDATES) || !defined(CONFIG_EHPOLICY))
#define EH_BLOBS_IN_SETTINGS 1
#else
#define EH_BLOBS_IN_SETTINGS 0
#endif
#elif defined(ESP_PLATFORM)
#define EH_BLOBS_IN_NVS 1
#define EH_BLOBS_IN_SETTINGS 0
#else
#define EH_BLOBS_IN_NVS 0
#define EH_BLOBS_IN_SETTINGS 0
#endif

namespace eh_detail {

// Such a store writes a value anew at each change. So a slot's units gather in the RAM copy, and are stored together
// with the first, which the core programs last. A value leaves out the 0xFF at its area's end.
class Blobs : public EhStorage {
public:
    void read(uint16_t address, uint8_t *data, uint16_t length) final;
    void erase(uint16_t address, uint16_t length) final;
    void write(uint16_t address, const uint8_t *data, uint8_t length) final;

protected:
    ~Blobs() = default;

    // Fetch a value and return its length, or 0 if it is missing, unreadable or longer than `capacity`.
    virtual uint16_t load(const char *key, uint8_t *value, uint16_t capacity) = 0;
    virtual void store(const char *key, const uint8_t *value, uint16_t length) = 0;

private:
    bool attachSlots(uint8_t *copy, uint16_t slotSize) final;
    const char *keyAt(uint16_t address) const;

    uint8_t *copy = nullptr;
    uint16_t slotSize = 0;
};

} // namespace eh_detail

#endif
