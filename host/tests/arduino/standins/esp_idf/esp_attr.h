/* A stand-in for ESP-IDF's RTC memory, which the test's board carries through a deep sleep. */
#pragma once

#define RTC_DATA_ATTR __attribute__((section("rtc")))
