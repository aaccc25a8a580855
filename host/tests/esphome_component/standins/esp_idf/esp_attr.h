// A stand-in for ESP-IDF's header. deep_sleep_host.cpp carries this section from one wake to the next.
#pragma once

#define RTC_DATA_ATTR __attribute__((section("rtc_memory")))
