// This sketch runs the table in a LoRaWAN stack's loop. It never blocks the stack, and takes tables from downlinks.
#include <EhAdc.h>
#include <EhTurns.h>

// 0: no radio; the serial monitor plays the network. 1: the MCCI LoRaWAN LMIC library; fill in stack_lmic.h.
// For another stack, write the four functions that each of those two files has.
#define USE_LMIC 0

uint32_t clockMs();
void onDownlink(uint8_t port, const uint8_t *payload, size_t length);

#if USE_LMIC
#include "stack_lmic.h"
#else
#include "stack_serial.h"
#endif

const uint8_t UPLINK_PORT = 1;
const uint8_t TABLE_PORT = 42; // a downlink here holds the bytes of a .ehp file

// The store feeds this pin through 1 MOhm, with 220 kOhm and 100 nF to ground. Count their current as leakage.
const uint8_t CHARGE_PIN = A0;
// The store's voltage that puts 1.1 V on the pin. Trim it against a meter.
const uint32_t FULL_SCALE_MV = 6100;

#ifdef LARGEST_TABLE_BYTES
EhPolicy<LARGEST_TABLE_BYTES> policy; // The stack leaves RAM for no more.
#else
EhPolicy<> policy;
#endif

EhTurns turns; // A turn is one packet's share of a frame, or the whole of an idle frame.
bool turnIsOpen;
uint32_t turnBeganMs, turnMs, uncountedMs;

uint16_t readChargeMv()
{
    return ehAdcReadMv(CHARGE_PIN, FULL_SCALE_MV);
}

// Switch the scenario's optional loads, if it has any. Its first is bit 0 of `loads`.
void switchLoads(uint8_t /* loads */)
{
    // For example: digitalWrite(GNSS_ENABLE_PIN, bitRead(loads, 0));
}

// Sleep for up to `waitMs`, in any way that keeps RAM, and return the time that millis() has missed. The stack is at
// rest, and its own clock may stop or wrap. On an ATmega328P, PlainNode's power_down.h does this.
uint32_t sleepFor(uint32_t waitMs)
{
    (void)waitMs;
    return 0; // As it stands, the sketch never sleeps.
}

// Add your measurement here. The checksum tells which table the node runs; `ehpolicy calibrate` needs the voltage.
void sendUplink(uint16_t chargeMv)
{
    uint32_t checksum = policy.checksum();
    uint8_t payload[6];
    for (uint8_t index = 0; index < 4; index++)
        payload[index] = checksum >> (24 - 8 * index);
    payload[4] = highByte(chargeMv);
    payload[5] = lowByte(chargeMv);
    stackSend(UPLINK_PORT, payload, sizeof payload, turns.decision.powerCdbm);
}

void onDownlink(uint8_t port, const uint8_t *payload, size_t length)
{
    if (port == TABLE_PORT && policy.update(payload, length) == EH_UPDATE_DONE)
        switchLoads(policy.loads()); // The new table decides from the next turn on.
}

uint32_t clockMs()
{
    return millis() + uncountedMs;
}

void setup()
{
    ehAdcBegin(CHARGE_PIN);
    switchLoads(0); // until the first wake
    if (!policy.begin() || policy.unit() != EH_UNIT_MV) {
        Serial.begin(115200);
        Serial.println(F("This sketch needs a table in millivolts: give the scenario a capacitor or a cell."));
        for (;;)
            delay(1000);
    }
    stackBegin();
    turnBeganMs = clockMs();
}

void loop()
{
    stackRun();
    if (stackIsBusy())
        return;
    if (turnIsOpen) {
        turnIsOpen = false;
        turnMs = turns.end(policy, readChargeMv());
    }

    uint32_t elapsedMs = clockMs() - turnBeganMs;
    if (elapsedMs < turnMs) {
        uncountedMs += sleepFor(turnMs - elapsedMs);
        return;
    }

    turnBeganMs += turnMs;
    turnIsOpen = true;
    uint16_t chargeMv = readChargeMv();
    bool hasPacket = turns.begin(policy, chargeMv);
    switchLoads(turns.decision.loads);
    // A packet is dropped if the stack was busy for the whole of its turn.
    if (hasPacket && elapsedMs - turnMs < turns.decision.intervalMs / turns.decision.packets)
        sendUplink(chargeMv);
}
