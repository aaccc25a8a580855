/* The RF1A radio core. It sleeps between packets, which loses its test registers and most of PATABLE, and a
 * brown-out loses the rest. So every packet sets it up in full. If it never answers, the watchdog resets. */
#include "port.h"

#if !((RADIO_KHZ >= 300000 && RADIO_KHZ <= 348000) || (RADIO_KHZ >= 389000 && RADIO_KHZ <= 464000) ||                  \
      (RADIO_KHZ >= 779000 && RADIO_KHZ <= 928000))
#error "RADIO_KHZ must be 300000 to 348000, 389000 to 464000, or 779000 to 928000"
#endif
#if PAYLOAD_BYTES < 1 || PAYLOAD_BYTES > 61
#error "PAYLOAD_BYTES must be 1 to 61, to fit the radio's FIFO"
#endif

#define CRYSTAL_KHZ 26000u
#define FREQUENCY_WORD ((RADIO_KHZ * 65536ull + CRYSTAL_KHZ / 2) / CRYSTAL_KHZ)
#define LOW_IN_BAND (RADIO_KHZ < (RADIO_KHZ < 350000 ? 322880 : RADIO_KHZ < 500000 ? 430500 : 861000))
#define POWER_TOLERANCE_CDBM 50
#define NOT_READY BIT2     /* in RF1AIN: GDO2, as IOCFG2 sets it */
#define IN_PACKET BIT9     /* in RF1AIFG: from the sync word to the packet's end */
#define WAKE_DELAY_US 810u /* erratum RF1A7: the core says that it is ready too soon */

typedef struct {
    int16_t cdbm;
    uint8_t code;
} power;

static const power powers[] = {RADIO_POWERS};
#define POWER_COUNT (sizeof powers / sizeof powers[0])

/* 38.4 kBd GFSK with 19 kHz deviation. A packet: 4 bytes of preamble, 4 of sync, length, payload, CRC. */
static const uint8_t registers[][2] = {
    {IOCFG2, 0x29},
    {PKTCTRL0, 0x05},
    {FSCTRL1, 0x08},
    {FREQ2, (uint8_t)(FREQUENCY_WORD >> 16)},
    {FREQ1, (uint8_t)(FREQUENCY_WORD >> 8)},
    {FREQ0, (uint8_t)FREQUENCY_WORD},
    {MDMCFG4, 0xCA},
    {MDMCFG3, 0x83},
    {MDMCFG2, 0x93},
    {MDMCFG1, 0x22},
    {DEVIATN, 0x34},
    {MCSM0, 0x18},  /* calibrate on the way to transmitting */
    {FREND0, 0x10}, /* use the first entry of PATABLE */
    {FSCAL3, 0xE9},
    {FSCAL2, 0x2A},
    {FSCAL1, 0x00},
    {FSCAL0, 0x1F},
    {TEST2, 0x81},
    {TEST1, 0x35},
    {TEST0, LOW_IN_BAND ? 0x0B : 0x09}, /* 0x0B lets the calibration choose the VCO */
};

/* Find a setting by its power where the table states one, and otherwise by its number. Return NULL for none. */
static const power *find_power(uint16_t setting, int16_t power_cdbm)
{
    if (power_cdbm == EH_POWER_NOT_STATED)
        return setting <= POWER_COUNT ? &powers[setting - 1] : NULL;
    for (const power *entry = powers; entry != powers + POWER_COUNT; entry++) {
        uint16_t above_lowest = (uint16_t)power_cdbm - (uint16_t)(entry->cdbm - POWER_TOLERANCE_CDBM);
        if (above_lowest <= 2 * POWER_TOLERANCE_CDBM)
            return entry;
    }
    return NULL;
}

static void await_interface(void)
{
    while (!(RF1AIFCTL1 & RFINSTRIFG)) {
    }
}

static void strobe(uint8_t command)
{
    await_interface();
    RF1AINSTRB = command;
}

static void write_register(uint8_t address, uint8_t value)
{
    await_interface();
    RF1AINSTRW = (uint16_t)address << 8 | value;
}

static void wake(void)
{
    static bool was_reset;
    if (!was_reset) {
        strobe(RF_SRES);
        strobe(RF_SNOP);
        was_reset = true;
    }
    write_register(IOCFG2, 0x29);
    strobe(RF_SIDLE);
    while (RF1AIN & NOT_READY) {
    }
    delay_us(WAKE_DELAY_US);
}

static void set_up(uint8_t power_code)
{
    for (unsigned index = 0; index < sizeof registers / sizeof registers[0]; index++)
        write_register(registers[index][0], registers[index][1]);
    write_register(RF_SNGLPATABWR, power_code);
    strobe(RF_SNOP); /* rewinds PATABLE's pointer */
}

static void transmit(const uint8_t *payload)
{
    strobe(RF_SFTX);
    write_register(RF_SNGLTXWR, PAYLOAD_BYTES);
    for (unsigned index = 0; index < PAYLOAD_BYTES; index++)
        write_register(RF_SNGLTXWR, payload[index]);
    RF1AIES |= IN_PACKET; /* flag its falling edge */
    RF1AIFG &= ~IN_PACKET;
    strobe(RF_STX);
    while (!(RF1AIFG & IN_PACKET)) {
    }
}

bool eh_board_can_send(const eh_board *board, uint16_t setting, int16_t power_cdbm)
{
    (void)board;
    return find_power(setting, power_cdbm) != NULL;
}

void eh_board_send(const eh_board *board, uint16_t setting, int16_t power_cdbm)
{
    uint8_t payload[PAYLOAD_BYTES];
    (void)board;
    watchdog_feed(); /* a test may send many packets back to back */
    if (!power_radio_core())
        return;
    fill_payload(payload);
    wake();
    set_up(find_power(setting, power_cdbm)->code);
    transmit(payload);
    strobe(RF_SIDLE);
    strobe(RF_SPWD);
}
