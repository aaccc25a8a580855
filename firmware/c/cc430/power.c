/* The radio needs core voltage level 2. The chip boots at level 0, and may go up only one level at a time. */
#include "port.h"

#define RADIO_LEVEL 2u

static void set_high_side(uint16_t value)
{
    PMMIFG = 0;
    SVSMHCTL = value;
    while (!(PMMIFG & SVSMHDLYIFG)) {
    }
}

/* The core goes up before the low side's supervisor does: the order that erratum FLASH37 asks for. */
static bool raise_core(uint16_t level)
{
    uint16_t high_side = SVSMHCTL;
    uint16_t monitor = SVMHE | SVSHE | SVSMHRRL0 * level;

    set_high_side(monitor);
    if (PMMIFG & SVMHIFG) { /* the supply is below this level's minimum */
        set_high_side(high_side);
        return false;
    }
    set_high_side(monitor | SVSHRVL0 * level);
    PMMCTL0_L = (uint8_t)(PMMCOREV0 * level);
    PMMIFG = 0;
    SVSMLCTL = SVMLE | SVSLE | SVSMLRRL0 * level | SVSLRVL0 * level;
    while (!(PMMIFG & SVSMLDLYIFG)) {
    }
    return true;
}

bool power_radio_core(void)
{
    uint16_t level = PMMCTL0_L & PMMCOREV_3;
    if (level >= RADIO_LEVEL)
        return true;

    uint16_t resets = PMMRIE;
    PMMCTL0_H = PMMPW >> 8;
    PMMRIE = 0; /* a supervisor that is being moved must not reset the chip */
    while (level < RADIO_LEVEL && raise_core(level + 1))
        level++;
    PMMIFG = 0;
    PMMRIE = resets;
    PMMCTL0_H = 0;
    return level == RADIO_LEVEL;
}
