// EhPolicy on a memory whose power can fail. Each line of input is a command, and gets one line back.
// The first argument names the memory: eeprom, flash with its page size and count, or else the platform's own.
#include <EhTurns.h>

#include <stdio.h>
#include <stdlib.h>

#include <new>

#include "../standins/esp_idf/nvs.h"
#include "memories.h"

static int mostCdbm = INT16_MAX;

static bool canSend(uint16_t, int16_t powerCdbm)
{
    return powerCdbm <= mostCdbm;
}

static size_t readHex(const char *digits, uint8_t *bytes)
{
    size_t length = 0;
    while (sscanf(digits + 2 * length, "%2hhx", bytes + length) == 1)
        length++;
    return length;
}

static void printHex(const uint8_t *bytes, size_t length)
{
    while (length-- > 0)
        printf("%02x", *bytes++);
}

// A key-value store is dumped as its lines of "name hex".
static void printValues()
{
    for (const auto &value : nvsChip().values) {
        std::string line = value.first + " ";
        for (uint8_t byte : value.second)
            line += {"0123456789abcdef"[byte >> 4], "0123456789abcdef"[byte & 15]};
        printHex(reinterpret_cast<const uint8_t *>((line + "\n").c_str()), line.size() + 1);
    }
}

static void fillValues(const char *lines)
{
    char name[40], digits[400];
    uint8_t value[200];
    nvsChip().values.clear();
    for (int used; sscanf(lines, "%39s %399s%n", name, digits, &used) == 2; lines += used)
        nvsChip().values[name].assign(value, value + readHex(digits, value));
}

int main(int, char **arguments)
{
    const bool isFlash = strcmp(arguments[1], "flash") == 0, isEeprom = strcmp(arguments[1], "eeprom") == 0;
    Flash flash(isFlash ? atoi(arguments[2]) : 0, static_cast<uint16_t>(isFlash ? atoi(arguments[3]) : 0));
    EhStorage *storage = isFlash ? static_cast<EhStorage *>(&flash) : isEeprom ? &eeprom : nullptr;
    uint8_t *cells = isFlash ? reinterpret_cast<uint8_t *>(&flash.chip) : eeprom.cells;
    const size_t cellCount = isFlash ? sizeof flash.chip : sizeof eeprom.cells;
    memset(cells, 0xFF, cellCount);

    typedef EhPolicy<LARGEST_TABLE> Policy;
    alignas(Policy) static uint8_t ram[sizeof(Policy)];
    Policy *policy = new (ram) Policy(canSend);
    static EhTurns turns; // it outlasts a boot, as in RTC memory
    static char line[2000];
    static uint8_t bytes[1000];
    for (; fgets(line, sizeof line, stdin); puts(""), fflush(stdout)) {
        const char *argument = strchr(line, ' ') + 1;
        auto is = [](const char *command) { return strncmp(line, command, strlen(command)) == 0; };
        EhState state;
        if (is("boot ")) {
            memset(ram, 0xA5, sizeof ram);
            policy = new (ram) Policy(canSend);
            nvsChip().isInitialized = false;
            printf("%d", storage && atoi(argument) ? policy->begin(*storage) : policy->begin());
        } else if (is("wake ")) {
            EhDecision did = policy->wake(static_cast<uint16_t>(atoi(argument)));
            printf("%u %u %u %d %u %lu %u", did.zone, did.action, did.setting, did.powerCdbm, did.packets,
                   static_cast<unsigned long>(did.intervalMs), did.loads);
        } else if (is("observe ")) {
            policy->observe(static_cast<uint16_t>(atoi(argument)));
        } else if (is("begin_turn ")) {
            printf("%d", turns.begin(*policy, static_cast<uint16_t>(atoi(argument))));
        } else if (is("end_turn ")) {
            printf("%lu", static_cast<unsigned long>(turns.end(*policy, static_cast<uint16_t>(atoi(argument)))));
        } else if (is("loads ")) {
            printf("%u", policy->loads());
        } else if (is("update ")) {
            printf("%d", policy->update(bytes, readHex(argument, bytes)));
        } else if (is("checksum ")) {
            printf("%lu", static_cast<unsigned long>(policy->checksum()));
        } else if (is("save ")) {
            printHex(policy->save().bytes, sizeof state);
        } else if (is("restore ")) {
            readHex(argument, state.bytes);
            printf("%d", policy->restore(state));
        } else if (is("fill ") && storage) {
            readHex(argument, cells);
        } else if (is("fill ")) {
            bytes[readHex(argument, bytes)] = '\0';
            fillValues(reinterpret_cast<char *>(bytes));
        } else if (is("dump ")) {
            storage ? printHex(cells, cellCount) : printValues();
        } else if (is("cut ")) {
            sscanf(argument, "%ld %d", &power.writesLeft, &power.tornBits);
            nvsChip().writesLeft = power.writesLeft;
        } else if (is("writes ")) {
            printf("%ld", power.writes + nvsChip().writes);
        } else if (is("unstartable ")) {
            nvsChip().initResult = ESP_ERR_NVS_NO_FREE_PAGES;
        } else if (is("radio ")) {
            mostCdbm = atoi(argument);
        } else {
            abort();
        }
        if (!nvsChip().handles.empty()) // each takes heap until it is closed
            abort();
    }
}
