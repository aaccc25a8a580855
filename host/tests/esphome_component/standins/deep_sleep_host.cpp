// The chip under ESPHome's own deep_sleep component: a virtual clock, RTC memory, and a sleep that ends the process.
#include <sys/select.h>

#include <cstdio>
#include <cstdlib>
#include <ctime>

#include "deep_sleep_component.h"

extern char __start_rtc[], __stop_rtc[]; // from the linker

static int64_t now_us = 30000; // the start-up code has run

int64_t esp_timer_get_time()
{
    return now_us;
}

extern "C" int clock_gettime(clockid_t, timespec *time) noexcept
{
    *time = {now_us / 1000000, now_us % 1000000 * 1000};
    return 0;
}

extern "C" int nanosleep(const timespec *time, timespec *)
{
    now_us += time->tv_sec * 1000000 + time->tv_nsec / 1000;
    if (now_us > 600000000) {
        puts("still awake after ten minutes");
        exit(1);
    }
    return 0;
}

extern "C" int select(int, fd_set *, fd_set *, fd_set *, timeval *limit)
{
    const timespec time = {limit->tv_sec, limit->tv_usec * 1000};
    return nanosleep(&time, nullptr);
}

extern "C" int sched_yield() noexcept
{
    const timespec time = {0, 1000000};
    return nanosleep(&time, nullptr);
}

__attribute__((constructor)) static void load_rtc_memory()
{
    if (FILE *file = fopen("rtc_memory", "rb")) {
        fread(__start_rtc, 1, __stop_rtc - __start_rtc, file);
        fclose(file);
        remove("rtc_memory"); // Only a deep sleep keeps it.
    }
}

namespace esphome::deep_sleep {

optional<uint32_t> DeepSleepComponent::get_run_duration_() const
{
    return run_duration_;
}

void DeepSleepComponent::dump_config_platform_()
{
}

bool DeepSleepComponent::prepare_to_sleep_()
{
    return true;
}

bool DeepSleepComponent::should_teardown_()
{
    return true;
}

void DeepSleepComponent::deep_sleep_()
{
    FILE *file = fopen("rtc_memory", "wb");
    fwrite(__start_rtc, 1, __stop_rtc - __start_rtc, file);
    fclose(file);
    printf("asleep from %" PRId64 " ms for %" PRIu64 " ms\n", now_us / 1000, sleep_duration_.value_or(0) / 1000);
    exit(0);
}

} // namespace esphome::deep_sleep
