// An ATmega328P's deepest sleep, timed by its watchdog. The serial port and millis() stop in it.
#include <avr/sleep.h>
#include <avr/wdt.h>

// The watchdog's shortest period. Its oscillator drifts with the supply and the temperature.
const uint32_t SHORTEST_POWER_DOWN_MS = 16;

static volatile bool watchdogRang;

ISR(WDT_vect)
{
    watchdogRang = true;
}

// Sleep for the longest period that fits in `waitMs`, up to 8 s, and return it.
static uint32_t powerDown(uint32_t waitMs)
{
    uint8_t doublings = 0;
    while (doublings < 9 && SHORTEST_POWER_DOWN_MS << (doublings + 1) <= waitMs)
        doublings++;
    const uint8_t watchdog = _BV(WDIE) | (doublings & 8 ? _BV(WDP3) : 0) | (doublings & 7);
    const uint8_t adc = ADCSRA, timer = TIMSK0;

    noInterrupts();
    ADCSRA = 0; // it would draw far more than the sleeping chip
    TIMSK0 = 0; // so that millis() stands still in a simulator too
    watchdogRang = false;
    wdt_reset();
    MCUSR &= ~_BV(WDRF);
    WDTCSR = _BV(WDCE) | _BV(WDE); // this unlocks the register for four cycles
    WDTCSR = watchdog;
    set_sleep_mode(SLEEP_MODE_PWR_DOWN);
    sleep_enable();
    while (!watchdogRang) {
        interrupts(); // the next instruction still runs first, so the watchdog cannot slip in between
        sleep_cpu();
        noInterrupts();
    }
    sleep_disable();
    wdt_disable();
    ADCSRA = adc;
    TIMSK0 = timer;
    interrupts();
    return SHORTEST_POWER_DOWN_MS << doublings;
}
