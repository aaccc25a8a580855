#pragma once

#include <stdint.h>

void esp_sleep_enable_timer_wakeup(uint64_t durationUs);
void esp_light_sleep_start();
[[noreturn]] void esp_deep_sleep_start();
