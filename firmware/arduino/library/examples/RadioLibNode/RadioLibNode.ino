// This sketch runs the table on an ESP32 with an SX1262 and RadioLib 7.3 or later. Put your keys, region and data rate
// in lorawan.h, and your wiring in radio.h. Each packet ends in a deep sleep, from which setup runs again.
//
// Describe the node in the scenario with these keys:
//   radio.preset = "sx1262-dcdc", since RadioLib turns the DC-DC converter on
//   radio.lorawan = { region = "EU868", data_rate = 3, payload = 6 }, with one data rate, since ADR is off
//   node.wake and node.boot: the measured cost of a wake that sends nothing, with its boot, and of a power-up
//   radio.overhead: what else a wake that sends costs: its own boot, the processor, and 120 ms of further listening
//   tolerance.clock: the error of the RC oscillator that times the sleep, such as "5%" until you have measured it
#include <EhPolicy.h>
#include <EhTurns.h>

#include "deep_sleep.h"
#include "lorawan.h"

const uint8_t UPLINK_PORT = 1;
const uint8_t TABLE_PORT = 42; // a downlink here holds the bytes of a .ehp file

// The store feeds this pin through 1 MOhm, with 220 kOhm and 100 nF to ground. Count their current as leakage.
const uint8_t CHARGE_PIN = A3;
const float DIVIDER_RATIO = (1000 + 220) / 220.0f;

const uint32_t SLEEP_WITHOUT_TABLE_MS = 3600000;

EhPolicy<> policy(canSend);
bool hasTable;
RTC_DATA_ATTR EhTurns turns; // RTC memory outlasts a deep sleep, and is zero after any other reset

uint16_t readChargeMv()
{
    const uint8_t SAMPLES = 16; // the ESP32's ADC is noisy
    uint32_t sumMv = 0;
    for (uint8_t sample = 0; sample < SAMPLES; sample++)
        sumMv += analogReadMilliVolts(CHARGE_PIN);
    return lround(sumMv * DIVIDER_RATIO / SAMPLES);
}

// Switch the scenario's optional loads, if it has any. Its first is bit 0 of `loads`.
void switchLoads(uint8_t loads)
{
    // For example: holdPin(GNSS_ENABLE_PIN, bitRead(loads, 0));
    (void)loads;
}

// Add your measurement here. The checksum tells which table the node runs; `ehpolicy calibrate` needs the voltage.
void sendUplink(uint16_t chargeMv)
{
    const uint32_t checksum = policy.checksum();
    const uint8_t payload[] = {lowByte(checksum >> 24), lowByte(checksum >> 16), lowByte(checksum >> 8),
                               lowByte(checksum),       highByte(chargeMv),      lowByte(chargeMv)};
    sendPacket(UPLINK_PORT, payload, sizeof payload, turns.decision.powerCdbm);
}

void onDownlink(uint8_t port, const uint8_t *payload, size_t length)
{
    if (port == TABLE_PORT && policy.update(payload, length) == EH_UPDATE_DONE)
        switchLoads(policy.loads());
}

void endTurn()
{
    deepSleepUntil(hasTable ? turns.end(policy, readChargeMv()) : SLEEP_WITHOUT_TABLE_MS);
}

void setup()
{
    const bool wasAsleep = noteWake();
    analogSetAttenuation(ADC_2_5db); // every ESP32 then reads a store of up to 5.8 V
    const uint16_t chargeMv = readChargeMv();

    hasTable = policy.begin() && policy.unit() == EH_UNIT_MV;
    if (!hasTable)
        report("The table must be in millivolts, from a scenario with a capacitor or a cell, "
               "and its radio.power within the region's limit.");
    const bool sends = hasTable && turns.begin(policy, chargeMv);
    switchLoads(policy.loads());

    if (sends) {
        sendUplink(chargeMv);
    } else if (!wasAsleep) { // The radio powers up in standby, where it draws far more than the sleeping node.
        startRadio();
        stopRadio();
    }
    endTurn();
}

void loop()
{
}
