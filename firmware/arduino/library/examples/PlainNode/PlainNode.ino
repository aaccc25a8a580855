// A node that runs the exported table, and answers `ehpolicy flash`, `hil` and `monitor` at 115200 baud.
// Make the four functions fit your board. As it stands, it flashes any LED for each packet.
#include <EhAdc.h>
#include <EhNode.h>

#ifdef __AVR_ATmega328P__
#include "power_down.h"
#endif

// The store feeds this pin through 1 MOhm, with 220 kOhm and 100 nF to ground. Count their current as leakage.
const uint8_t CHARGE_PIN = A0;
// The store's voltage that puts 1.1 V on the pin. Trim it against a meter.
const uint32_t FULL_SCALE_MV = 6100;

uint16_t readChargeMv()
{
    return ehAdcReadMv(CHARGE_PIN, FULL_SCALE_MV);
}

// Set your radio's power and send. If it then receives a table, hand that to node.update(bytes, length).
void sendPacket(uint16_t /* setting */, int16_t /* powerCdbm */)
{
#ifdef LED_BUILTIN
    digitalWrite(LED_BUILTIN, HIGH);
    delay(2);
    digitalWrite(LED_BUILTIN, LOW);
#endif
}

// Switch the scenario's optional loads, if it has any. Its first is bit 0 of `loads`.
void switchLoads(uint8_t /* loads */)
{
    // For example: digitalWrite(GNSS_ENABLE_PIN, bitRead(loads, 0)); A power-down keeps a pin's level.
}

// Wait for up to `waitMs`, and return the time that millis() has missed.
uint32_t waitFor(uint32_t waitMs, bool listening)
{
#ifdef __AVR_ATmega328P__
    if (!listening && waitMs >= SHORTEST_POWER_DOWN_MS)
        return powerDown(waitMs);
#else
    (void)listening;
#endif
    for (uint32_t startMs = millis(); millis() - startMs < waitMs && !Serial.available();)
        yield();
    return 0;
}

EhNode<> node(Serial, readChargeMv, sendPacket, waitFor);

void setup()
{
    ehAdcBegin(CHARGE_PIN);
#ifdef LED_BUILTIN
    pinMode(LED_BUILTIN, OUTPUT);
#endif
    Serial.begin(115200);
    node.begin();
    node.onLoads(switchLoads);
}

void loop()
{
    node.run();
}
