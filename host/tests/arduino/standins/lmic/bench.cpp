// Runs a sketch on a virtual clock. Each line of input is a command, and gets one line back.
#include "bench.h"

#include <algorithm>
#include <cassert>
#include <iostream>

void setup();
void loop();

Stream Serial;
bool gatewayIsUp = true;
std::deque<Downlink> downlinks;

enum { STAY_AWAKE, CLOCK_RUNS, CLOCK_STOPS }; // what the sketch's sleep does

static const uint64_t LOOP_MS = 250;
static uint64_t nowMs, stoppedMs, endMs;
static unsigned storeMv, sleepKind;
static adc_attenuation_t attenuation = ADC_11db;

static struct Ram : EhStorage {
    Bytes cells = Bytes(8192, 0xFF);
    void read(uint16_t address, uint8_t *data, uint16_t length) override { memcpy(data, &cells[address], length); }
    void erase(uint16_t address, uint16_t length) override { memset(&cells[address], 0xFF, length); }
    void write(uint16_t address, const uint8_t *data, uint8_t length) override
    {
        memcpy(&cells[address], data, length);
    }
} ram;
EhStorage &benchStorage = ram;

uint32_t millis()
{
    return nowMs - stoppedMs;
}

uint32_t micros()
{
    return millis() * 1000;
}

void delay(uint32_t durationMs)
{
    nowMs += durationMs;
}

void delayMicroseconds(uint32_t durationUs)
{
    delay(durationUs / 1000);
}

void yield()
{
    nowMs++;
}

void analogSetAttenuation(adc_attenuation_t chosen)
{
    attenuation = chosen;
}

// The highest voltage at each attenuation is an ESP32-C3's, which has the narrowest ranges (ESP-IDF's guide to the
// ADC).
static unsigned rangeMv()
{
    const unsigned RANGES_MV[] = {750, 1050, 1300, 2500};
    return RANGES_MV[attenuation];
}

uint32_t analogReadMilliVolts(uint8_t pin)
{
    assert(pin == A0);
    return std::min(storeMv * 220 / 1220, rangeMv());
}

uint16_t analogRead(uint8_t pin)
{
    return analogReadMilliVolts(pin) * 4095 / rangeMv();
}

void beginEvent()
{
    std::cout << '|' << nowMs << ' ';
}

size_t Stream::write(uint8_t character)
{
    std::cout << static_cast<char>(character == '\n' ? '|' : character);
    return 1;
}

uint32_t benchSleep(uint32_t waitMs)
{
    const uint32_t sleptMs = sleepKind == STAY_AWAKE ? 0 : std::min<uint64_t>(waitMs, endMs - nowMs);
    nowMs += sleptMs;
    if (sleepKind != CLOCK_STOPS)
        return 0;
    stoppedMs += sleptMs;
    return sleptMs;
}

static void run(uint64_t durationS)
{
    if (endMs == 0)
        setup();
    for (endMs = nowMs + 1000 * durationS; nowMs < endMs;) {
        const uint64_t beforeMs = nowMs;
        loop();
        if (nowMs == beforeMs)
            nowMs += LOOP_MS;
    }
}

// A dash stands for no bytes.
static std::istream &operator>>(std::istream &words, Bytes &bytes)
{
    std::string digits;
    words >> digits;
    for (size_t index = 0; index + 1 < digits.size(); index += 2)
        bytes.push_back(std::stoi(digits.substr(index, 2), nullptr, 16));
    return words;
}

int main()
{
    for (std::string command; std::cin >> command; std::cout << std::endl) {
        uint64_t durationS;
        Downlink downlink;
        if (command == "run" && std::cin >> durationS)
            run(durationS);
        else if (command == "store_mv")
            std::cin >> storeMv;
        else if (command == "gateway")
            std::cin >> gatewayIsUp;
        else if (command == "sleep")
            std::cin >> sleepKind;
        else if (command == "downlink" &&
                 std::cin >> downlink.port >> downlink.payload >> downlink.macCommands >> downlink.flags)
            downlinks.push_back(downlink);
        else
            return 1;
    }
}
