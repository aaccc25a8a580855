// A stand-in for Zephyr's settings, for C++. It keeps its values in the stand-in for ESP-IDF's NVS.
#pragma once

#include <errno.h>
#include <sys/types.h>

#include "../../../esp_idf/nvs_flash.h"

typedef ssize_t (*settings_read_cb)(void *source, void *data, size_t length);
typedef int (*settings_load_direct_cb)(const char *rest, size_t length, settings_read_cb, void *source, void *argument);

inline int settings_subsys_init()
{
    return nvs_flash_init() == ESP_OK ? 0 : -EIO;
}

// The callback gets what follows the subtree in a name, or null for the subtree's own value.
inline int settings_load_subtree_direct(const char *subtree, settings_load_direct_cb callback, void *argument)
{
    const settings_read_cb read = [](void *source, void *data, size_t length) {
        const auto &value = *static_cast<std::vector<uint8_t> *>(source);
        length = length < value.size() ? length : value.size();
        memcpy(data, value.data(), length);
        return static_cast<ssize_t>(length);
    };
    for (auto &value : nvsChip().values) {
        if (!nvsChip().isInitialized || value.first.find(subtree) != 0)
            continue;
        const char *rest = value.first.c_str() + strlen(subtree);
        if (*rest == '\0' || *rest == '/')
            callback(*rest ? rest + 1 : nullptr, value.second.size(), read, &value.second, argument);
    }
    return 0;
}

inline int settings_save_one(const char *name, const void *value, size_t length)
{
    const char *key = strchr(name, '/') + 1;
    nvs_handle_t handle;
    if (nvs_open(std::string(name, key - 1).c_str(), NVS_READWRITE, &handle) != ESP_OK)
        return -ENOENT;
    esp_err_t error = nvs_set_blob(handle, key, value, length);
    nvs_close(handle);
    return error == ESP_OK ? 0 : -EIO;
}
