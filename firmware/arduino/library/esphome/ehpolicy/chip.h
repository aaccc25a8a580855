// What differs between an ESP32 and a trial on the PC.
#pragma once

#include <cstdint>

struct EhTurns;

namespace esphome::ehpolicy::chip {

// Return the state that the last wake kept. It is all zero after a power loss.
EhTurns &kept_turns();

// Keep that state for the next wake.
void keep_turns();

uint32_t awake_ms();

// Latch the level just written to this output, until the next call, and so through deep sleep.
void hold_pin(uint8_t number);

} // namespace esphome::ehpolicy::chip
