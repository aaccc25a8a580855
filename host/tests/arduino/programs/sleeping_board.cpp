// The chip and board for the ESP-IDF sample. Each line of script.h is a boot in a new process, which finds only RTC
// memory, the system's clock and NVS_FILE as they were. A network that is "reset" makes the boot a power-up.
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../standins/script.h"

extern "C" {
#include <esp_sleep.h>
#include <esp_timer.h>

#include "board.h"

void app_main();
extern char __start_rtc[], __stop_rtc[];
}

static const int64_t BOOT_US = 300000, SEND_US = 200000;
static Wake wake;
static int64_t timerStartUs;
static struct Kept {
    int64_t nowUs;
    char rtc[200];
} *kept;

extern "C" int __wrap_gettimeofday(timeval *now, void *)
{
    *now = {kept->nowUs / 1000000, kept->nowUs % 1000000};
    return 0;
}

int64_t esp_timer_get_time()
{
    return kept->nowUs - timerStartUs;
}

void esp_deep_sleep(uint64_t sleep_us)
{
    memcpy(kept->rtc, __start_rtc, __stop_rtc - __start_rtc);
    kept->nowUs += sleep_us;
    fflush(stdout);
    _exit(0);
}

uint16_t board_read_charge_mv()
{
    return static_cast<uint16_t>(wake.chargeMv);
}

void board_switch_loads(uint8_t loads)
{
    printf("%ld loads %u\n", kept->nowUs / 1000, loads);
}

size_t board_send(uint16_t setting, int16_t power_cdbm, uint8_t *downlink)
{
    printf("%ld packet %u %d\n", kept->nowUs / 1000, setting, power_cdbm);
    kept->nowUs += SEND_US;
    std::copy(wake.downlink.begin(), wake.downlink.end(), downlink);
    return wake.downlink.size();
}

int main()
{
    kept = static_cast<Kept *>(mmap(nullptr, sizeof *kept, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
    int status = 0;
    while (status == 0 && wake.readNext()) {
        timerStartUs = kept->nowUs += BOOT_US;
        if (fork() == 0) {
            if (wake.network != "reset")
                memcpy(__start_rtc, kept->rtc, __stop_rtc - __start_rtc);
            app_main();
            _exit(1);
        }
        wait(&status);
    }
    return status != 0;
}
