/* A stand-in for ESP-IDF's timer, which starts from 0 late in each boot. */
#pragma once

#include <stdint.h>

int64_t esp_timer_get_time(void);
