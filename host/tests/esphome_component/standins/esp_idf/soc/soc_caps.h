// A stand-in for ESP-IDF's header, on a chip that holds no pin in deep sleep without gpio_deep_sleep_hold_en.
#pragma once
