// Each wake is one turn of the table: read the voltage, send one packet or none, and sleep until the next.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "esphome/components/sensor/sensor.h"
#include "esphome/core/automation.h"
#include "esphome/core/component.h"
#include "esphome/core/defines.h"
#include "esphome/core/gpio.h"

#ifdef USE_DEEP_SLEEP
#include "esphome/components/deep_sleep/deep_sleep_component.h"
#endif

namespace esphome::ehpolicy {

class Sleeper : public Component {
public:
    using SendTrigger = Trigger<uint16_t, float>; // the radio's setting, and its power in dBm or NaN

    Sleeper(sensor::Sensor *voltage, PollingComponent *polled, uint16_t mv_per_unit, uint32_t max_awake_ms);
    void add_load_pin(InternalGPIOPin *pin);
    SendTrigger *make_send_trigger();
#ifdef USE_DEEP_SLEEP
    void set_deep_sleep(deep_sleep::DeepSleepComponent *deep_sleep);
#endif

    float get_setup_priority() const override;
    void setup() override;
    void loop() override;
    void dump_config() override;
    void on_powerdown() override;

    // Take the bytes of a .ehp file as the new table.
    void update_table(const std::string &bytes);

    // Return the checksum of the table in use, as `ehpolicy inspect` shows it.
    uint32_t checksum() const;

private:
    std::optional<uint16_t> read_mv();
    void switch_loads();
    void sleep();

    sensor::Sensor *const voltage_;
    PollingComponent *const polled_;
    const uint16_t mv_per_unit_;
    const uint32_t max_awake_ms_;
    std::vector<InternalGPIOPin *> load_pins_;
    std::optional<SendTrigger> on_send_;
#ifdef USE_DEEP_SLEEP
    deep_sleep::DeepSleepComponent *deep_sleep_ = nullptr;
#endif

    bool has_turn_ = false; // false without a reading
    bool is_send_due_ = false;
    bool is_sending_ = false;
};

template <typename... Ts> class UpdateAction : public Action<Ts...>, public Parented<Sleeper> {
    TEMPLATABLE_VALUE(std::string, table)

    void play(const Ts &...x) override { this->parent_->update_table(this->table_.value(x...)); }
};

} // namespace esphome::ehpolicy
