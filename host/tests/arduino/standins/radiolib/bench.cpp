// An ESP32 on a virtual clock, and its network. Each line of input is a command, and gets one line back.
// Each wake is a process of its own, so that only RTC memory, the flash and held pins outlast it.
#include "bench.h"

#include <Arduino.h>
#include <driver/gpio.h>
#include <esp_sleep.h>
#include <nvs_flash.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

void setup();
void loop();
extern char __start_rtc_data[], __stop_rtc_data[];

namespace {

const int64_t BOOT_US = 250000, LONGEST_WAKE_US = 60000000;
const uint8_t PINS = 16, FIRST_LOAD_PIN = 5;

struct Pin {
    bool isOutput, isHeld;
    int level, heldLevel;
};

struct Bench : World {
    int64_t clockUs; // the chip's own
    long clockErrorPpm;
    Pin pins[PINS];
    int loads[2];
    char rtc[2048];
    bool rtcIsKept, holdsInDeepSleep, cutsPower, flashFails, gatewayIsOff, hasDownlink;
    int64_t nextDevNonce, nextCounter;
} *bench;

// These are lost with the RAM.
int64_t wokeAtUs, sleptUs, millisFromUs, timerUs;
int storeMv, troughMv, fullScaleMv = 2500;
bool radioWasAwake, hasSent;
const char *unsentText;

void printBytes(const char *name, const Bytes &bytes)
{
    printf(",\"%s\":\"", name);
    for (int index = 0; index < bytes.length; index++)
        printf("%02x", bytes.data[index]);
    printf("\"");
}

void readBytes(const char *digits, Bytes &bytes)
{
    for (bytes.length = 0; sscanf(digits + 2 * bytes.length, "%2hhx", bytes.data + bytes.length) == 1;)
        bytes.length++;
}

void pinsChanged()
{
    if (levelOf(NSS) != HIGH || levelOf(RESET) == LOW)
        bench->radioIsAsleep = false;
    radioWasAwake |= !bench->radioIsAsleep;
    for (int load = 0; load < 2; load++)
        if (bench->loads[load] != levelOf(FIRST_LOAD_PIN + load))
            printf("{\"is\":\"switch\",\"load\":%d,\"level\":%d},", load,
                   bench->loads[load] = levelOf(FIRST_LOAD_PIN + load));
    radioFollows();
}

void sleepOnTimer()
{
    bench->processorIsAsleep = true;
    pinsChanged();
    const int64_t durationUs = timerUs + timerUs / 1000 * bench->clockErrorPpm / 1000;
    bench->clockUs += timerUs;
    bench->nowUs += durationUs;
    sleptUs += durationUs;
    radioFollows();
    bench->processorIsAsleep = false;
}

void powerUp()
{
    memset(bench->pins, 0, sizeof bench->pins);
    bench->loads[0] = bench->loads[1] = FLOATING;
    bench->rtcIsKept = bench->holdsInDeepSleep = bench->radioIsAsleep = false;
    bench->clockUs = 0;
}

[[noreturn]] void endWake(const char *how, int64_t runningUs)
{
    printf("{\"is\":\"%s\",\"woke_s\":%.6f,\"running_s\":%.6f,\"radio_woke\":%d,\"radio_asleep\":%d}]", how,
           wokeAtUs / 1e6, runningUs / 1e6, radioWasAwake, bench->radioIsAsleep);
    fflush(stdout);
    _exit(0);
}

[[noreturn]] void wake()
{
    printf("[");
    if (bench->rtcIsKept)
        memcpy(__start_rtc_data, bench->rtc, __stop_rtc_data - __start_rtc_data);
    wokeAtUs = bench->nowUs;
    spend(BOOT_US);
    millisFromUs = bench->clockUs;
    nvs_flash_init();
    nvsChip().writesLeft = bench->flashFails ? 0 : -1;
    pinsChanged();
    for (setup();; yield())
        loop();
}

} // namespace

World *world;
HardwareSerial Serial;

void spend(int64_t durationUs)
{
    bench->nowUs += durationUs;
    bench->clockUs += durationUs;
    if (bench->nowUs - wokeAtUs > LONGEST_WAKE_US)
        endWake("drained", LONGEST_WAKE_US);
    radioFollows();
}

// Any sleep cuts off a pin that is not held.
int levelOf(uint8_t number)
{
    const Pin &pin = bench->pins[number];
    return pin.isHeld ? pin.heldLevel : pin.isOutput && !bench->processorIsAsleep ? pin.level : FLOATING;
}

bool transmit(const Transmission &packet)
{
    int64_t &next = packet.isJoin ? bench->nextDevNonce : bench->nextCounter;
    const bool isAccepted =
        !bench->gatewayIsOff && packet.counter >= next && (packet.isJoin || packet.session == bench->session);
    printf("{\"is\":\"%s\",\"at_s\":%.6f,\"accepted\":%d,\"counter\":%u,\"data_rate\":%d,\"power_dbm\":%d,"
           "\"channel\":%d,\"adr\":%d,\"port\":%d",
           packet.isJoin ? "join" : "uplink", bench->nowUs / 1e6, isAccepted, packet.counter, packet.dataRate,
           packet.powerDbm, packet.channel, packet.asksForAdr, packet.port);
    printBytes("payload", packet.payload);
    printBytes("answers", packet.answers);
    printf("},");
    hasSent = true;
    if (isAccepted)
        next = packet.counter + 1;
    if (isAccepted && packet.isJoin) {
        bench->session++;
        bench->nextCounter = 0;
    }
    if (bench->cutsPower) {
        bench->cutsPower = false;
        powerUp();
        endWake("cut", 0);
    }
    if (!isAccepted || packet.isJoin)
        return isAccepted;
    const bool answers = bench->hasDownlink;
    bench->hasDownlink = false;
    return answers;
}

unsigned long millis()
{
    return (bench->clockUs - millisFromUs) / 1000;
}

int chipTimeOfDay(timeval *now, void *)
{
    *now = {bench->clockUs / 1000000, bench->clockUs % 1000000};
    return 0;
}

void delay(uint32_t durationMs)
{
    spend(1000LL * durationMs);
}

void yield()
{
    spend(200);
}

void pinMode(uint8_t pin, uint8_t mode)
{
    bench->pins[pin].isOutput = mode == OUTPUT;
    pinsChanged();
}

void digitalWrite(uint8_t pin, uint8_t level)
{
    if (bench->pins[pin].isOutput) // as from release 3 of the core
        bench->pins[pin].level = level;
    pinsChanged();
}

int digitalRead(uint8_t pin)
{
    return radioDrives(pin);
}

void gpio_hold_en(gpio_num_t pin)
{
    bench->pins[pin].heldLevel = levelOf(pin);
    bench->pins[pin].isHeld = true;
}

void gpio_hold_dis(gpio_num_t pin)
{
    bench->pins[pin].isHeld = false;
    pinsChanged();
}

void gpio_deep_sleep_hold_en()
{
    bench->holdsInDeepSleep = true;
}

void analogSetAttenuation(adc_attenuation_t attenuation)
{
    const int RANGES_MV[] = {750, 1050, 1300, 2500}; // the narrowest of any ESP32
    fullScaleMv = RANGES_MV[attenuation];
}

// The samples dither, so that their mean is finer than a millivolt.
uint32_t analogReadMilliVolts(uint8_t pin)
{
    static unsigned samples;
    spend(100);
    const double pinMv = pin == A3 ? (hasSent ? troughMv : storeMv) * 220.0 / 1220 : 0;
    return fmin(pinMv + (samples++ % 16 + 0.5) / 16, fullScaleMv);
}

long random(long limit)
{
    return (static_cast<uint64_t>(bench->nowUs) * 0x9E3779B97F4A7C15u >> 33) % limit;
}

void HardwareSerial::begin(unsigned long)
{
}

void HardwareSerial::println(const char *text)
{
    unsentText = text;
}

void HardwareSerial::flush()
{
    printf("{\"is\":\"report\",\"text\":\"%s\"},", unsentText);
}

void esp_sleep_enable_timer_wakeup(uint64_t durationUs)
{
    timerUs = durationUs;
}

void esp_light_sleep_start()
{
    sleepOnTimer();
    pinsChanged();
}

void esp_deep_sleep_start()
{
    const int64_t runningUs = bench->nowUs - wokeAtUs - sleptUs;
    memcpy(bench->rtc, __start_rtc_data, __stop_rtc_data - __start_rtc_data);
    bench->rtcIsKept = true;
#if SOC_GPIO_SUPPORT_HOLD_SINGLE_IO_IN_DSLP
    bench->holdsInDeepSleep = true;
#endif
    for (Pin &pin : bench->pins)
        pin = {false, pin.isHeld && bench->holdsInDeepSleep, LOW, pin.heldLevel};
    sleepOnTimer();
    endWake("sleep", runningUs);
}

int main()
{
    world = bench =
        static_cast<Bench *>(mmap(nullptr, sizeof(Bench), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
    powerUp();
    for (char line[1200]; fgets(line, sizeof line, stdin); puts(""), fflush(stdout)) {
        char name[20] = "", text[2][520] = {"", ""};
        int number = 0, status;
        sscanf(line, "%19s %d %519s %519s", name, &number, text[0], text[1]);
        const std::string command = name;
        if (command == "wake") { // the store's millivolts before and after any packet
            storeMv = number;
            troughMv = atoi(text[0]);
            if (fork() == 0)
                wake();
            if (wait(&status) < 0 || status != 0)
                return 1;
        } else if (command == "downlink") { // the port, the payload and the MAC commands; "-" for no bytes
            bench->downlink.port = number;
            readBytes(text[0], bench->downlink.payload);
            readBytes(text[1], bench->downlink.commands);
            bench->hasDownlink = true;
        } else if (command == "cut") {
            powerUp();
        } else if (command == "cut_in_next_packet") {
            bench->cutsPower = true;
        } else if (command == "gateway") {
            bench->gatewayIsOff = !number;
        } else if (command == "flash") {
            bench->flashFails = !number;
        } else if (command == "radio") {
            bench->fault = static_cast<Fault>(number);
        } else if (command == "clock_error_ppm") {
            bench->clockErrorPpm = number;
        } else {
            abort();
        }
    }
}
