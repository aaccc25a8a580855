/* The loop of a whole node whose sleep loses RAM. Keep the state in memory that survives, such as a real-time clock's.
 *
 * - `sleep_ms` must be the time from eh_firmware_suspend to eh_firmware_resume. So set the timer shorter by the time
 *   that the chip takes to boot, and keep RAM through waits too short to repay a boot, which checks the table again.
 * - A resumed node sends no boot event and does not listen. Resume only when the timer woke the chip, so that the reset
 *   button still lets a host in.
 * - State that is damaged or from another table gives a fresh boot. With a paced table its check has only 16 bits, so
 *   one such state in 65,536 is left to the fields' ranges to catch. Cleared or erased memory never passes. */
#include "eh_firmware.h"

/* Yours to write, as is LONGEST_SLEEP_MS. */
extern uint8_t kept_state[EH_STATE_SIZE];                   /* survives power_down */
void power_down(uint32_t sleep_ms);                         /* ends in a reset */
void wait_and_receive(eh_firmware *node, uint32_t wait_ms); /* keeps RAM, and serves the serial port */
void switch_loads(uint8_t loads);                           /* sets pins that keep their levels in power_down */

static eh_firmware firmware;

void node_main(const eh_board *board, bool woken_by_timer)
{
    if (woken_by_timer)
        eh_firmware_resume(&firmware, board, kept_state);
    else
        eh_firmware_start(&firmware, board);
    for (;;) {
        uint32_t wait_ms = eh_firmware_run(&firmware);
#if EH_READS_LOADS
        switch_loads(eh_firmware_loads(&firmware));
#endif
        uint32_t sleep_ms = wait_ms < LONGEST_SLEEP_MS ? wait_ms : LONGEST_SLEEP_MS;
        if (sleep_ms > 0 && eh_firmware_suspend(&firmware, sleep_ms, kept_state))
            power_down(sleep_ms);
        wait_and_receive(&firmware, wait_ms);
    }
}
