#pragma once

enum gpio_num_t : int {};

void gpio_hold_en(gpio_num_t pin);
void gpio_hold_dis(gpio_num_t pin);
#if !SOC_GPIO_SUPPORT_HOLD_SINGLE_IO_IN_DSLP
void gpio_deep_sleep_hold_en();
#endif
