// A stand-in for the blobs of ESP-IDF's NVS, for C++. It needs no source file.
// If the environment has NVS_FILE, the values outlive the process in that file, a line each: "namespace/key hex".
#pragma once

#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include <map>
#include <string>
#include <vector>

#include "esp_err.h"

typedef uint32_t nvs_handle_t;
enum nvs_open_mode_t { NVS_READONLY, NVS_READWRITE };
enum {
    ESP_ERR_NVS_NOT_INITIALIZED = 0x1101,
    ESP_ERR_NVS_NOT_FOUND = 0x1102,
    ESP_ERR_NVS_READ_ONLY = 0x1104,
    ESP_ERR_NVS_INVALID_LENGTH = 0x110c,
    ESP_ERR_NVS_NO_FREE_PAGES = 0x110d,
    ESP_ERR_NVS_PART_NOT_FOUND = 0x110f,
};

// What a test may set and read.
struct NvsChip {
    std::map<std::string, std::vector<uint8_t>> values; // by "namespace/key"
    bool isInitialized = false;                         // a reset clears it
    esp_err_t initResult = ESP_OK;
    long writes = 0;      // values stored; like the real one, it does not store an unchanged value again
    long writesLeft = -1; // until the power fails; below 0 it stays on. A value is stored whole or not at all

    struct Handle {
        std::string prefix;
        nvs_open_mode_t mode;
    };
    std::map<nvs_handle_t, Handle> handles;
    nvs_handle_t lastHandle = 0;

    void loadFile()
    {
        FILE *file = getenv("NVS_FILE") ? fopen(getenv("NVS_FILE"), "r") : nullptr;
        if (!file)
            return;
        values.clear();
        for (char name[40]; fscanf(file, "%39s", name) == 1;) {
            fgetc(file);
            for (char digits[3] = ""; fscanf(file, "%2[0-9a-f]", digits) == 1;)
                values[name].push_back(static_cast<uint8_t>(strtoul(digits, nullptr, 16)));
        }
        fclose(file);
    }

    void saveFile() const
    {
        FILE *file = getenv("NVS_FILE") ? fopen(getenv("NVS_FILE"), "w") : nullptr;
        if (!file)
            return;
        for (const auto &value : values) {
            fprintf(file, "%s ", value.first.c_str());
            for (uint8_t byte : value.second)
                fprintf(file, "%02x", byte);
            fputc('\n', file);
        }
        fclose(file);
    }
};

inline NvsChip &nvsChip()
{
    static NvsChip chip;
    return chip;
}

inline esp_err_t nvs_open(const char *name, nvs_open_mode_t mode, nvs_handle_t *handle)
{
    NvsChip &chip = nvsChip();
    const std::string prefix = std::string(name) + "/";
    if (!chip.isInitialized)
        return ESP_ERR_NVS_NOT_INITIALIZED;
    auto first = chip.values.lower_bound(prefix);
    if (mode == NVS_READONLY && (first == chip.values.end() || first->first.find(prefix) != 0))
        return ESP_ERR_NVS_NOT_FOUND;
    chip.handles[ *handle = ++chip.lastHandle] = {prefix, mode};
    return ESP_OK;
}

inline void nvs_close(nvs_handle_t handle)
{
    nvsChip().handles.erase(handle);
}

inline esp_err_t nvs_get_blob(nvs_handle_t handle, const char *key, void *value, size_t *length)
{
    auto found = nvsChip().values.find(nvsChip().handles.at(handle).prefix + key);
    if (found == nvsChip().values.end())
        return ESP_ERR_NVS_NOT_FOUND;
    size_t capacity = *length;
    *length = found->second.size();
    if (value && capacity < *length)
        return ESP_ERR_NVS_INVALID_LENGTH;
    if (value)
        memcpy(value, found->second.data(), *length);
    return ESP_OK;
}

inline esp_err_t nvs_set_blob(nvs_handle_t handle, const char *key, const void *value, size_t length)
{
    NvsChip &chip = nvsChip();
    const std::string name = chip.handles.at(handle).prefix + key;
    const std::vector<uint8_t> bytes(static_cast<const uint8_t *>(value), static_cast<const uint8_t *>(value) + length);
    if (chip.handles.at(handle).mode == NVS_READONLY)
        return ESP_ERR_NVS_READ_ONLY;
    if (chip.values.count(name) && chip.values[name] == bytes)
        return ESP_OK;
    if (chip.writesLeft == 0 || strlen(key) > 15)
        return ESP_FAIL;
    chip.writesLeft--;
    chip.writes++;
    chip.values[name] = bytes;
    chip.saveFile();
    return ESP_OK;
}

// The real one has stored a value by the time nvs_set_blob returns, too.
inline esp_err_t nvs_commit(nvs_handle_t)
{
    return ESP_OK;
}
