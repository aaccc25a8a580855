#include "sleeper.h"

#include <cinttypes>
#include <cmath>
#include <utility>

#include "chip.h"
#include "ehpolicy/EhTurns.h"
#include "esphome/core/application.h"
#include "esphome/core/log.h"

#ifdef USE_WIFI
#include "esphome/components/wifi/wifi_component.h"
#endif

namespace esphome::ehpolicy {

static const char *const TAG = "ehpolicy";
static const uint32_t SHORTEST_SLEEP_MS = 100; // so that the timer cannot run out before the chip sleeps

// Outside the class, so that a new table compiles only this file and the library again.
static EhPolicy<> policy;

Sleeper::Sleeper(sensor::Sensor *voltage, PollingComponent *polled, uint16_t mv_per_unit, uint32_t max_awake_ms)
    : voltage_(voltage), polled_(polled), mv_per_unit_(mv_per_unit), max_awake_ms_(max_awake_ms)
{
}

void Sleeper::add_load_pin(InternalGPIOPin *pin)
{
    load_pins_.push_back(pin);
}

Sleeper::SendTrigger *Sleeper::make_send_trigger()
{
    return &on_send_.emplace();
}

#ifdef USE_DEEP_SLEEP
void Sleeper::set_deep_sleep(deep_sleep::DeepSleepComponent *deep_sleep)
{
    deep_sleep_ = deep_sleep;
}
#endif

// After the sensors, and before Bluetooth, Wi-Fi and the other networks, so that an idle wake never starts them.
float Sleeper::get_setup_priority() const
{
    return (setup_priority::PROCESSOR + setup_priority::BLUETOOTH) / 2;
}

void Sleeper::setup()
{
    EhTurns &turns = chip::kept_turns();
    policy.begin();
    if (const std::optional<uint16_t> reading_mv = read_mv()) {
        has_turn_ = true;
        is_send_due_ = is_sending_ = turns.begin(policy, *reading_mv);
        ESP_LOGI(TAG, "%u mV, zone %u: %s", *reading_mv, turns.decision.zone, is_sending_ ? "send" : "idle");
    } else {
        policy.wake(0); // for the loads of an empty store
    }
    switch_loads();
    if (!is_sending_)
        sleep();
}

void Sleeper::loop()
{
    if (is_send_due_ && App.is_setup_complete()) { // A component that waits in its setup loops the earlier ones.
        is_send_due_ = false;
        const EhDecision &decision = chip::kept_turns().decision;
        const float power_dbm = decision.powerCdbm == EH_POWER_NOT_STATED ? NAN : decision.powerCdbm / 100.0f;
        if (on_send_)
            on_send_->trigger(decision.setting, power_dbm);
    }
    if (is_sending_ && on_send_ && !is_send_due_ && !on_send_->is_action_running())
        is_sending_ = false;
    if (is_sending_ && chip::awake_ms() >= max_awake_ms_) {
        is_send_due_ = is_sending_ = false;
        if (on_send_) {
            ESP_LOGW(TAG, "on_send has not finished within max_awake");
            on_send_->stop_action();
        }
    }
    if (!is_sending_)
        sleep();
}

void Sleeper::dump_config()
{
    ESP_LOGCONFIG(TAG, "Table %08" PRIX32 ", awake for at most %" PRIu32 " ms", checksum(), max_awake_ms_);
}

// This is the last call before any sleep, also one by deep_sleep.enter. So the turn ends here, and the seconds that
// the network takes to part count as time awake.
void Sleeper::on_powerdown()
{
#ifdef USE_WIFI
    if (wifi::global_wifi_component->is_ready())
        wifi::global_wifi_component->disable(); // or its current would lower the reading
#endif
    EhTurns &turns = chip::kept_turns();
    uint32_t turn_ms;
    if (std::exchange(has_turn_, false)) { // The reading may run deep_sleep.enter, and so this function again.
        turn_ms = turns.end(policy, read_mv().value_or(0));
    } else { // A made-up reading would mislead the pace. So sleep as on an empty store, and then start afresh.
        turn_ms = policy.wake(0).intervalMs;
        turns = EhTurns();
    }
    chip::keep_turns();

    const uint32_t awake_ms = chip::awake_ms();
    const bool is_late = awake_ms + SHORTEST_SLEEP_MS > turn_ms;
    const uint32_t sleep_ms = is_late ? SHORTEST_SLEEP_MS : turn_ms - awake_ms;
    if (is_late)
        ESP_LOGW(TAG, "This wake has outlasted its %" PRIu32 " ms: design the table for fewer packets", turn_ms);
    ESP_LOGI(TAG, "Awake for %" PRIu32 " ms, sleeping for %" PRIu32 " ms", awake_ms, sleep_ms);
#ifdef USE_DEEP_SLEEP
    deep_sleep_->set_sleep_duration(sleep_ms);
#endif
}

void Sleeper::update_table(const std::string &bytes)
{
    [[maybe_unused]] static const char *const RESULTS[] = {
        // in the order of eh_update_result
        "stored",
        "already in use",
        "refused as damaged",
        "refused: send the raw bytes of a .ehp file in millivolts",
        "refused as too large",
        "refused before the setup",
        "refused, since it cannot be stored",
    };
    const eh_update_result result = policy.update(reinterpret_cast<const uint8_t *>(bytes.data()), bytes.size());
    ESP_LOGI(TAG, "New table %s; running %08" PRIX32, RESULTS[result], checksum());
    if (result == EH_UPDATE_DONE)
        switch_loads();
}

uint32_t Sleeper::checksum() const
{
    return policy.checksum();
}

// A sensor's own first update comes up to 5 s after the boot, so ask for one.
std::optional<uint16_t> Sleeper::read_mv()
{
    if (polled_->is_ready())
        polled_->update();
    const float reading_mv = std::round(voltage_->state * mv_per_unit_);
    if (reading_mv >= 0 && reading_mv <= UINT16_MAX) // NaN is neither
        return static_cast<uint16_t>(reading_mv);
    ESP_LOGE(TAG, "No voltage (%.0f mV), so the store counts as empty. The sensor must answer an update at once",
             reading_mv);
    return std::nullopt;
}

void Sleeper::switch_loads()
{
    for (size_t load = 0; load < load_pins_.size(); load++) {
        load_pins_[load]->setup();
        load_pins_[load]->digital_write(policy.loads() >> load & 1);
        chip::hold_pin(load_pins_[load]->get_pin());
    }
}

// It returns only while deep_sleep.prevent keeps the node awake.
void Sleeper::sleep()
{
#ifdef USE_DEEP_SLEEP
    deep_sleep_->begin_sleep();
#else
    App.safe_reboot(); // On a PC this ends the program, and its next run is the next wake.
#endif
}

} // namespace esphome::ehpolicy
