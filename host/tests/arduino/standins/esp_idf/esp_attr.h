/* A stand-in for ESP-IDF's RTC memory, which programs/sleeping_board.cpp keeps through a deep sleep. */
#pragma once

#define RTC_DATA_ATTR __attribute__((section("rtc")))
