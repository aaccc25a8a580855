// A stand-in for ESP-IDF's header, which prints each call.
#pragma once

#include <stdio.h>

enum gpio_num_t : int {};

inline void gpio_hold_dis(gpio_num_t pin)
{
    printf("pin %d released\n", pin);
}

inline void gpio_hold_en(gpio_num_t pin)
{
    printf("pin %d held\n", pin);
}

inline void gpio_deep_sleep_hold_en()
{
    puts("holds last through deep sleep");
}
