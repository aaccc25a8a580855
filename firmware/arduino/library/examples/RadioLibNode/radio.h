// The SX1262. It is awake only between startRadio and stopRadio, and sends once, at the table's power.
#pragma once

#include <RadioLib.h>

#include "deep_sleep.h"

// Your wiring, beside the board's own SPI pins. This is that of a Heltec WiFi LoRa 32 V3.
const uint8_t NSS_PIN = 8, DIO1_PIN = 14, RESET_PIN = 12, BUSY_PIN = 13;

void endTurn(); // It does not return.
static void abandonRadio();

static void report(const char *problem)
{
    Serial.begin(115200);
    Serial.println(problem);
    Serial.flush();
}

// A floating NSS would wake the radio.
static void holdRadioPins()
{
    holdPin(NSS_PIN, HIGH);
    holdPin(RESET_PIN, HIGH);
}

static void releaseRadioPins()
{
    gpio_hold_dis(static_cast<gpio_num_t>(NSS_PIN));
    gpio_hold_dis(static_cast<gpio_num_t>(RESET_PIN));
}

// RadioLib does all its waiting here. Left alone, it would wait for a missing radio for 10 s or more, for a stuck one
// for ever, and for the receive windows with the processor running.
struct Waits : ArduinoHal {
    void allow(uint32_t durationMs) { deadlineMs = ::millis() + durationMs; }

    void yield() override
    {
        if (::millis() > deadlineMs)
            abandonRadio();
        ::yield();
    }

    void delay(RadioLibTime_t durationMs) override
    {
        const bool isForLink = durationMs > RADIOLIB_LORAWAN_DELAY_SLEEP_THRESHOLD; // for airtime, or for a window
        if (isForLink)
            deadlineMs += durationMs;
        // BUSY is high while the radio sleeps. While it listens, a light sleep could miss its interrupt.
        if (isForLink && ::digitalRead(BUSY_PIN)) {
            holdRadioPins();
            esp_sleep_enable_timer_wakeup(1000ULL * durationMs);
            esp_light_sleep_start();
            releaseRadioPins();
        } else {
            ::delay(durationMs);
        }
        yield();
    }

    uint32_t deadlineMs = 0;
};

// RadioLib's own setTxPower takes only every second dBm, and the network could change it.
struct Radio : SX1262 {
    using SX1262::SX1262;

    int16_t setOutputPower(int8_t) override { return SX1262::setOutputPower(powerDbm); }

    // Whatever else a release of RadioLib may want to send in this wake is refused here.
    int16_t stageMode(RadioModeType_t mode, RadioModeConfig_t *config) override
    {
        if (mode == RADIOLIB_RADIO_MODE_TX && transmissions++ > 0)
            return RADIOLIB_ERR_UPLINK_UNAVAILABLE;
        return SX1262::stageMode(mode, config);
    }

    int8_t powerDbm = 0;
    uint8_t transmissions = 0;
};

static Waits waits;
static Module wiring(&waits, NSS_PIN, DIO1_PIN, RESET_PIN, BUSY_PIN);
static Radio radio(&wiring);

static void startRadio()
{
    releaseRadioPins();
    waits.allow(300);
    if (radio.begin() != RADIOLIB_ERR_NONE)
        abandonRadio();
    waits.allow(4000); // The longest downlink takes 2.8 s.
}

static void stopRadio()
{
    waits.allow(100);
    radio.reset(false); // A radio that is stuck, even in a transmission, obeys nothing else.
    delay(10);
    radio.sleep(false); // It draws less when it forgets its settings.
    holdRadioPins();
}

static void abandonRadio()
{
    stopRadio();
    report("The radio does not answer: check its wiring against radio.h.");
    endTurn();
}
