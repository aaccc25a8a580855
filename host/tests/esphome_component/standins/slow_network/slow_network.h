// It starts as early as Bluetooth, holds up the setup as MQTT may, and takes its time to part as the API does.
#pragma once

#include <cstdio>
#include <cstdlib>

#include "esphome/core/component.h"
#include "esphome/core/hal.h"

namespace esphome {

// Return a number that the test has given to this wake.
inline float given(const char *name)
{
    return getenv(name) ? strtof(getenv(name), nullptr) : 0;
}

class SlowNetwork : public Component {
public:
    float get_setup_priority() const override { return setup_priority::BLUETOOTH; }

    void setup() override { puts("network started"); }

    bool can_proceed() override { return millis() >= given("connect_ms"); }

    bool teardown() override
    {
        if (is_ready())
            delay(700);
        return true;
    }
};

} // namespace esphome
