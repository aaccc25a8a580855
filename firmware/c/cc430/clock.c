/* Clocks, the watchdog and sleep. MCLK and SMCLK keep their 1,048,576 Hz from reset, which any supply allows.
 * Timer1_A counts ACLK / 32, or 1,024 ticks a second, in every sleep mode.
 *
 * The FLL, which holds the DCO at that rate, can throw it off for a moment (erratum UCS10) and makes it drift over
 * short wakes (UCS7). Either garbles the serial port. So SCG0 keeps the FLL off, except in clock_tune.
 * The workaround follows the account in the bsp430 library. */
#include "port.h"

#define LONGEST_SLEEP_MS 10000u /* under the watchdog's 16 s and the timer's 64 s */
#define FLL_SETTLING_US 32000u  /* 32 taps of 32 steps, one step a reference cycle */
#define FLL_TAP_US 1000u
#define TUNING_ROUNDS 40
#define NOMINAL_LOOPS_PER_TICK 170u /* what loops_per_tick counts at the right rate, give or take one */
#define RETUNE_AFTER_TICKS 4096u

static uint16_t tuned_at_ticks;

void watchdog_feed(void)
{
    WDTCTL = WDTPW | WDTCNTCL | WDTSSEL__ACLK | WDTIS__512K;
}

void delay_us(uint16_t at_least_us)
{
    uint16_t loops = at_least_us / 2 + 1; /* A loop takes 3 cycles, which is 2.9 us. */
    __asm__ volatile("1: dec %0\n jnz 1b" : "+r"(loops));
}

/* While a fault is flagged the chip uses REFO in the crystal's place, so nothing need wait for it to start. */
static void clear_oscillator_faults(void)
{
    UCSCTL7 &= ~(XT2OFFG | XT1LFOFFG | XT1HFOFFG | DCOFFG);
    SFRIFG1 &= ~OFIFG;
}

static void adjust_crystal_drive(void)
{
    if (!WATCH_CRYSTAL)
        return;
    if (UCSCTL7 & XT1LFOFFG) {
        UCSCTL6 |= XT1DRIVE_3;
        clear_oscillator_faults();
    } else {
        UCSCTL6 &= ~XT1DRIVE_3; /* it runs, and now needs less current */
    }
}

static void run_fll(uint16_t at_least_us)
{
    __asm__ volatile("bic %0, r2\n nop" : : "i"(SCG0));
    delay_us(at_least_us);
    __asm__ volatile("bis %0, r2\n nop" : : "i"(SCG0));
}

void clock_start(void)
{
    if (WATCH_CRYSTAL) {
        P5REN &= ~(BIT0 | BIT1);
        P5SEL |= BIT0 | BIT1;
        UCSCTL6 |= XCAP_3;
    } else {
        UCSCTL3 = SELREF__REFOCLK;
        UCSCTL4 = SELA__REFOCLK | SELS__DCOCLKDIV | SELM__DCOCLKDIV;
    }
    run_fll(FLL_SETTLING_US);
    clear_oscillator_faults();

    TA1EX0 = TAIDEX_3;
    TA1CTL = TASSEL__ACLK | ID__8 | MC__CONTINUOUS | TACLR;
}

/* The timer runs from another clock than the CPU, so one read may catch it changing. */
static uint16_t ticks_now(void)
{
    uint16_t ticks;
    do
        ticks = TA1R;
    while (ticks != TA1R);
    return ticks;
}

/* Measure the DCO: wait for the timer to tick, and count loops of 6 cycles until it ticks again. */
static uint16_t loops_per_tick(void)
{
    uint16_t loops = 0, ticks;
    __asm__ volatile("mov &%c2, %1\n 1: cmp &%c2, %1\n jeq 1b\n"
                     "mov &%c2, %1\n 2: inc %0\n cmp &%c2, %1\n jeq 2b"
                     : "+r"(loops), "=&r"(ticks)
                     : "i"(TA1R_));
    return loops;
}

static bool is_in_tune(void)
{
    uint16_t loops = loops_per_tick();
    return loops >= NOMINAL_LOOPS_PER_TICK - 1 && loops <= NOMINAL_LOOPS_PER_TICK + 1;
}

/* The FLL may stop just when it has thrown the DCO off, so only a measurement ends the loop. */
void clock_tune(void)
{
    for (unsigned round = 0; round < TUNING_ROUNDS && !is_in_tune(); round++)
        run_fll(FLL_TAP_US);
    tuned_at_ticks = ticks_now();
}

bool clock_may_have_drifted(void)
{
    return (uint16_t)(ticks_now() - tuned_at_ticks) >= RETUNE_AFTER_TICKS;
}

/* A tick is 3/128 short of a millisecond. The shortfall is carried over, so the clock does not drift. */
uint32_t eh_board_now_ms(const eh_board *board)
{
    static uint32_t now_ms;
    static uint16_t counted_ticks, carried;
    (void)board;

    uint16_t ticks = ticks_now() - counted_ticks;
    uint32_t shortfall = carried + 3ul * ticks;
    counted_ticks += ticks;
    carried = shortfall % 128;
    now_ms += ticks - shortfall / 128;
    return now_ms;
}

void sleep_ms(uint32_t duration_ms, bool deep)
{
    uint16_t ms = duration_ms < LONGEST_SLEEP_MS ? (uint16_t)duration_ms : LONGEST_SLEEP_MS;
    uint16_t ticks = ms + ms / 64 + ms / 128, start = ticks_now();

    adjust_crystal_drive();
    /* With interrupts off, nothing can slip in between the last look and the sleep. */
    __asm__ volatile("dint\n nop" ::: "memory");
    TA1CCR0 = start + ticks;
    TA1CCTL0 = CCIE;
    if ((uint16_t)(ticks_now() - start) < ticks && !uart_has_input())
        __asm__ volatile("bis %0, r2\n nop" : : "r"(GIE | (deep ? LPM3_bits : LPM0_bits)) : "memory");
    TA1CCTL0 = 0;
    __asm__ volatile("nop\n eint\n nop" ::: "memory");
}
