// The ESP32's deep sleep: the time from one wake to the next, and pins that must not float meanwhile.
#pragma once

#include <Arduino.h>
#include <driver/gpio.h>
#include <esp_sleep.h>
#include <soc/soc_caps.h>
#include <sys/time.h>

static RTC_DATA_ATTR int64_t alarmUs; // on the system's clock, which unlike millis() runs through sleep and boot
static int64_t wokeAtMs;              // on the scale of millis(), which starts after the wake

static int64_t systemTimeUs()
{
    timeval now;
    gettimeofday(&now, nullptr);
    return now.tv_sec * 1000000LL + now.tv_usec;
}

// Call this first in setup. It returns whether the boot ends a deep sleep.
static bool noteWake()
{
    wokeAtMs = millis();
    if (alarmUs != 0)
        wokeAtMs -= (systemTimeUs() - alarmUs) / 1000;
    return alarmUs != 0;
}

// Drive an output, and keep its level through any sleep, until the next call or gpio_hold_dis.
static void holdPin(uint8_t pin, uint8_t level)
{
    pinMode(pin, OUTPUT);
    digitalWrite(pin, level); // before the last hold ends, so that the pin does not glitch
    gpio_hold_dis(static_cast<gpio_num_t>(pin));
    gpio_hold_en(static_cast<gpio_num_t>(pin));
}

// Sleep until that long after the last wake, and restart.
static void deepSleepUntil(uint32_t sinceWakeMs)
{
    const int64_t leftMs = wokeAtMs + sinceWakeMs - millis();
    const int64_t sleepUs = 1000 * (leftMs > 0 ? leftMs : 1);
    alarmUs = systemTimeUs() + sleepUs;
#if !SOC_GPIO_SUPPORT_HOLD_SINGLE_IO_IN_DSLP // Newer chips, such as the ESP32-C6, neither need nor have this.
    gpio_deep_sleep_hold_en();
#endif
    esp_sleep_enable_timer_wakeup(sleepUs);
    esp_deep_sleep_start();
}
