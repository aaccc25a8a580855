// The chip is an ESP32-S3, or an ESP32-C6 if the build defines SOC_GPIO_SUPPORT_HOLD_SINGLE_IO_IN_DSLP.
