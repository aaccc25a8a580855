// This stands in for a stack on the bench. It prints each uplink, and takes a line of hex digits as a downlink: the
// port, then the payload. Spaces do not count, so "2A 454802..." sends a table to port 42.

static uint8_t downlink[1 + 242]; // the port, and LoRaWAN's longest payload
static uint16_t digitCount;

static void stackBegin()
{
    Serial.begin(115200);
    Serial.println(F("No radio: uplinks are printed."));
}

static void stackRun()
{
    for (int character; (character = Serial.read()) >= 0;) {
        if (character == '\n' || character == '\r') {
            if (digitCount >= 2)
                onDownlink(downlink[0], downlink + 1, digitCount / 2 - 1);
            digitCount = 0;
        } else if (isxdigit(character) && digitCount < 2 * sizeof downlink) {
            uint8_t &octet = downlink[digitCount++ / 2];
            octet = octet << 4 | (isdigit(character) ? character - '0' : toupper(character) - 'A' + 10);
        }
    }
}

static bool stackIsBusy()
{
    return false;
}

static void stackSend(uint8_t port, uint8_t *payload, uint8_t length, int16_t powerCdbm)
{
    Serial.print(F("uplink on port "));
    Serial.print(port);
    if (powerCdbm != EH_POWER_NOT_STATED) {
        Serial.print(F(" at "));
        Serial.print(powerCdbm / 100);
        Serial.print(F(" dBm"));
    }
    Serial.print(F(": "));
    for (uint8_t index = 0; index < length; index++) {
        Serial.print(payload[index] >> 4, HEX);
        Serial.print(payload[index] & 15, HEX);
    }
    Serial.println();
}
