"""MicroPython's `esp32`. `chips.become` adds `gpio_deep_sleep_hold` where the real one has it."""
