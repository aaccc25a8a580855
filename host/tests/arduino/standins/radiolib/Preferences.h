// A stand-in for the ESP32 core's Preferences, on the stand-in of NVS.
#pragma once

#include <nvs.h>

class Preferences {
public:
    bool begin(const char *name) { return isOpen = nvs_open(name, NVS_READWRITE, &handle) == ESP_OK; }
    uint16_t getUShort(const char *key) { return get<uint16_t>(key); }
    uint32_t getUInt(const char *key) { return get<uint32_t>(key); }
    size_t putUShort(const char *key, uint16_t value) { return put(key, value); }
    size_t putUInt(const char *key, uint32_t value) { return put(key, value); }

private:
    template <class Value> Value get(const char *key)
    {
        Value value = 0;
        size_t length = sizeof value;
        return isOpen && nvs_get_blob(handle, key, &value, &length) == ESP_OK ? value : 0;
    }
    template <class Value> size_t put(const char *key, Value value)
    {
        return isOpen && nvs_set_blob(handle, key, &value, sizeof value) == ESP_OK ? sizeof value : 0;
    }

    nvs_handle_t handle = 0;
    bool isOpen = false;
};
