/* A stand-in for ESP-IDF's deep sleep. */
#pragma once

#include <stdint.h>

void esp_deep_sleep(uint64_t sleep_us);
