/* A node that deep-sleeps between its packets. Each wake is a boot, so give its measured cost as the scenario's
 * node.wake. The tables are kept in NVS. Put your radio in board.c. */
#include <eh_policy.h>
#include <esp_attr.h>
#include <esp_sleep.h>
#include <esp_timer.h>
#include <stdio.h>
#include <sys/time.h>

#include "board.h"

enum { SLEEP_WITHOUT_TABLE_MS = 3600000 };

/* RTC memory outlasts a deep sleep, and is zero after any other reset. */
static RTC_DATA_ATTR eh_turns turns;
static RTC_DATA_ATTR int64_t alarm_us;

/* Unlike esp_timer, this clock runs through the sleep and the boot. */
static int64_t system_time_us(void)
{
    struct timeval now;
    gettimeofday(&now, NULL);
    return now.tv_sec * 1000000LL + now.tv_usec;
}

/* Return the milliseconds from this wake to the next. */
static uint32_t take_turn(void)
{
    if (!eh_policy_begin(NULL) || eh_policy_unit() != EH_UNIT_MV) {
        puts("This sample needs a table in millivolts: give the scenario a capacitor or a cell.");
        return SLEEP_WITHOUT_TABLE_MS;
    }
    const bool sends = eh_policy_begin_turn(&turns, board_read_charge_mv());
    board_switch_loads(eh_policy_loads());
    if (sends) {
        uint8_t downlink[LONGEST_DOWNLINK];
        const size_t length = board_send(turns.decision.setting, turns.decision.power_cdbm, downlink);
        if (length > 0 && eh_policy_update(downlink, length) == EH_UPDATE_DONE)
            board_switch_loads(eh_policy_loads());
    }
    return eh_policy_end_turn(&turns, board_read_charge_mv());
}

void app_main(void)
{
    const int64_t woke_at_us = esp_timer_get_time() - (alarm_us != 0 ? system_time_us() - alarm_us : 0);
    const int64_t next_wake_us = woke_at_us + take_turn() * 1000LL;
    const int64_t left_us = next_wake_us - esp_timer_get_time();
    const int64_t sleep_us = left_us > 1000 ? left_us : 1000;
    alarm_us = system_time_us() + sleep_us;
    esp_deep_sleep((uint64_t)sleep_us);
}
