// What the examples of docs/guide/arduino.md leave to the reader. They come before this, and the built-in table is PACED.
#include <string.h>

static uint8_t cells[2 * 2048 + 4];
static unsigned packets;
static uint32_t sleptUntilMs;

uint16_t readChargeMv() { return 3700; }
void sendPacket(int16_t powerCdbm) { packets += powerCdbm == 1400; }
void sleepUntil(uint32_t sinceWakeMs) { sleptUntilMs = sinceWakeMs; }
uint8_t framRead(uint16_t address) { return cells[address]; }
void framWrite(uint16_t address, uint8_t value) { cells[address] = value; }

int main()
{
    setup();
    loop();
    bool hasRun = packets == 10 && sleptUntilMs == 900000;
    return !(hasRun && beginWithFram() && memcmp(cells + 4, eh_policy_table, EH_POLICY_TABLE_SIZE) == 0);
}
