#ifdef USE_HOST
#include "chip.h"

#include "ehpolicy/EhTurns.h"
#include "esphome/core/hal.h"
#include "esphome/core/helpers.h"
#include "esphome/core/preferences.h"

namespace esphome::ehpolicy::chip {

static const uint32_t started_ms = millis(); // which counts from the PC's boot

// ESPHome keeps it in ~/.esphome/prefs/. Deleting the node's file there is a power loss.
static ESPPreferenceObject &preference()
{
    static ESPPreferenceObject object = global_preferences->make_preference<EhTurns>(fnv1_hash("ehpolicy"));
    return object;
}

EhTurns &kept_turns()
{
    static EhTurns turns;
    [[maybe_unused]] static const bool was_kept = preference().load(&turns);
    return turns;
}

void keep_turns()
{
    preference().save(&kept_turns());
    global_preferences->sync();
}

uint32_t awake_ms()
{
    return millis() - started_ms;
}

void hold_pin(uint8_t /* number */)
{
}

} // namespace esphome::ehpolicy::chip
#endif
