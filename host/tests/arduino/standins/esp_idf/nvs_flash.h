// A stand-in for starting ESP-IDF's NVS. It has no nvs_flash_erase, so that code which calls it does not compile.
#pragma once

#include "nvs.h"

inline esp_err_t nvs_flash_init()
{
    NvsChip &chip = nvsChip();
    if (chip.isInitialized)
        return ESP_OK;
    chip.loadFile();
    chip.isInitialized = chip.initResult == ESP_OK;
    return chip.initResult;
}
