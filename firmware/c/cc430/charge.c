/* This file reads the store's voltage in millivolts, from the ADC or from status pins. */
#include "port.h"

#ifdef STATUS_PINS_MV

static const uint16_t pins_mv[] = {STATUS_PINS_MV};
#define PIN_COUNT (sizeof pins_mv / sizeof pins_mv[0])
typedef char port_2_has_8_pins[PIN_COUNT <= 8 ? 1 : -1];

void charge_start(void)
{
    P2REN &= (uint8_t)(0xFF << PIN_COUNT); /* a pull-down would load a pin that is high */
}

uint16_t eh_board_read_charge(const eh_board *board)
{
    uint16_t highest_mv = 0;
    (void)board;
    for (unsigned pin = 0, levels = P2IN; pin < PIN_COUNT; pin++, levels >>= 1)
        if (levels & 1)
            highest_mv = pins_mv[pin];
    return highest_mv;
}

#else

#if !(ADC_CHANNEL == 11 || (ADC_CHANNEL >= 0 && ADC_CHANNEL <= 5))
#error "ADC_CHANNEL must be 0 to 5 (P2.0 to P2.5) or 11 (half the supply)"
#endif
#if ADC_DIVIDER_PER_MILLE < 500 || ADC_DIVIDER_PER_MILLE > 32000
#error "ADC_DIVIDER_PER_MILLE must be 500 to 32000: the store's voltage over the ADC input's, times 1000"
#endif

#if ADC_REFERENCE_OUT && ADC_CHANNEL == 5
#error "ADC_REFERENCE_OUT drives P2.5, so the ADC cannot read that pin: set it to 0, or use another channel"
#endif

#define ADC_STEPS 4096u
#define NEARLY_FULL 4000u
#define REFERENCE_SETTLING_US 100
#define REFERENCE_PIN 5u

/* The factory's record of each reference: its true voltage over its nominal one, in 32,768ths. */
#define FACTORS_TAG (*(const volatile uint8_t *)0x1A26)
#define FACTORS ((const volatile uint16_t *)0x1A28)
#define FACTOR_ONE 32768ul
#define FACTOR_LOWEST 30000u /* 5% under the typical, and 5% over it */
#define FACTOR_HIGHEST 33250u

typedef struct {
    uint16_t nominal_scale_mv; /* the store's voltage at the ADC's full scale */
    uint16_t typical_factor;
} range;

/* These are indexed by REFVSEL.
 * The "1.5 V" and "2.0 V" references are typically 1.45 V and 1.93 V (datasheet SLAS554). */
static const range ranges[] = {
    {ADC_DIVIDER_PER_MILLE * 3ul / 2, FACTOR_ONE * 1450 / 1500},
    {ADC_DIVIDER_PER_MILLE * 2ul, FACTOR_ONE * 1930 / 2000},
};

static void make_analog(unsigned pin)
{
    PMAPKEYID = PMAPKEY;
    PMAPCTL = PMAPRECFG;
    *(volatile uint8_t *)(P2MAP01_ + pin) = PM_ANALOG;
    PMAPKEYID = 0;
    P2REN &= ~(1u << pin);
    P2SEL |= 1u << pin;
}

void charge_start(void)
{
    if (ADC_CHANNEL != 11)
        make_analog(ADC_CHANNEL);
    if (ADC_REFERENCE_OUT)
        make_analog(REFERENCE_PIN);
}

/* Make one conversion. The converter and its reference are off before and after.
 * Erratum ADC27: the internal reference is too weak without its output buffer, or at the ADC's full clock. */
static uint16_t convert(unsigned reference)
{
    REFCTL0 = REFMSTR | REFTCOFF | REFON | (ADC_REFERENCE_OUT ? REFOUT : 0) | REFVSEL0 * reference;
    ADC12CTL0 = ADC12SHT0_8 | ADC12ON; /* 0.1 ms of sampling, for a divider of high resistance */
    ADC12CTL1 = ADC12SHP | ADC12DIV_1;
    ADC12CTL2 = ADC12RES_2;
    ADC12MCTL0 = ADC12SREF_1 | ADC_CHANNEL;
    delay_us(REFERENCE_SETTLING_US);
    ADC12CTL0 |= ADC12ENC | ADC12SC;
    while (!(ADC12IFG & ADC12IFG0)) {
    }
    uint16_t steps = ADC12MEM0;
    ADC12CTL0 &= ~ADC12ENC; /* This goes first, as it locks the other bits. */
    ADC12CTL0 = 0;
    REFCTL0 = REFMSTR;
    return steps;
}

static uint16_t millivolts(uint16_t steps, unsigned reference)
{
    uint16_t factor = FACTORS[reference];
    if (FACTORS_TAG != TLV_REFCAL || factor < FACTOR_LOWEST || factor > FACTOR_HIGHEST)
        factor = ranges[reference].typical_factor; /* some chips left the factory with a wrong record */
    uint32_t scale_mv = ((uint32_t)ranges[reference].nominal_scale_mv * factor + FACTOR_ONE / 2) / FACTOR_ONE;
    return (uint16_t)((steps * scale_mv + ADC_STEPS / 2) / ADC_STEPS);
}

/* The higher reference needs more supply than a nearly empty store gives, so it serves only above the lower's range. */
uint16_t eh_board_read_charge(const eh_board *board)
{
    uint16_t steps = convert(0);
    (void)board;
    return steps < NEARLY_FULL ? millivolts(steps, 0) : millivolts(convert(1), 1);
}

#endif
