#ifdef USE_ESP32
#include "chip.h"

#include <driver/gpio.h>
#include <esp_attr.h>
#include <esp_timer.h>
#include <soc/soc_caps.h>

#include "ehpolicy/EhTurns.h"

namespace esphome::ehpolicy::chip {

// The bootloader zeroes this after every reset but a wake from deep sleep. ESPHome's preferences would wear flash.
static RTC_DATA_ATTR EhTurns turns;

EhTurns &kept_turns()
{
    return turns;
}

void keep_turns()
{
}

uint32_t awake_ms()
{
    return static_cast<uint32_t>(esp_timer_get_time() / 1000); // it starts earlier in the boot than millis()
}

void hold_pin(uint8_t number)
{
    gpio_hold_dis(static_cast<gpio_num_t>(number));
    gpio_hold_en(static_cast<gpio_num_t>(number));
#if !SOC_GPIO_SUPPORT_HOLD_SINGLE_IO_IN_DSLP
    gpio_deep_sleep_hold_en();
#endif
}

} // namespace esphome::ehpolicy::chip
#endif
