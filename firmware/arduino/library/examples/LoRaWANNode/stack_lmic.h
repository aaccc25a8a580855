// The MCCI LoRaWAN LMIC library, 4.1 or later. Choose its region and radio in its lmic_project_config.h.
// In the scenario an SX1276 is then `preset = "sx1276"` with `power = "14 dBm"`, at which LMIC caps EU868.
// The processor stays awake for the receive windows, about 6 s after each packet: count that in radio.overhead.
//
// Left alone, LMIC repeats joins and answers the network whenever it likes. So it is kept on hold here, and each of
// the table's packets lets it transmit once: a join request until it has joined, and then an uplink.
#include <SPI.h>
#include <eh_joins.h>
#include <lmic.h>

#include <hal/hal.h> // after lmic.h, which it needs
extern "C" {
#include <lmic/lmic_bandplan.h>
}

// From your network server. The two EUIs go least significant byte first.
static const uint8_t JOIN_EUI[8] = {};
static const uint8_t DEVICE_EUI[8] = {};
static const uint8_t APPLICATION_KEY[16] = {};

// The first of the scenario's radio.lorawan.data_rate. Joins use it too, and ADR is off, so that no packet costs more.
static const dr_t DATA_RATE = 3;
static const int8_t POWER_IF_NOT_STATED_DBM = 14;

// The gateways' eight channels in US915 and AU915, from 1 to 8. The Things Network and Helium use 2.
static const uint8_t SUB_BAND = 2;

// Your wiring: chip select, antenna switch, reset, and DIO0 to DIO2. The rest are LMIC's defaults.
const lmic_pinmap lmic_pins = {10, LMIC_UNUSED_PIN, 9, {2, 6, 7}, 0, 0, 0, nullptr};

#if defined(__AVR__) && RAMEND < 0x1000
#if !defined(DISABLE_PING) || !defined(DISABLE_BEACONS) || !defined(CFG_noassert)
#error "To fit this chip, #define DISABLE_PING, DISABLE_BEACONS and CFG_noassert in lmic_project_config.h"
#endif
#define LARGEST_TABLE_BYTES 64 // `ehpolicy export --compact` keeps to 51
#endif

// A packet that the duty cycle holds back for longer is dropped, since the node cannot sleep while it waits.
static const uint16_t LONGEST_WAIT_MS = 1000;

static uint32_t grantedMs; // when LMIC was last given a packet
static u4_t grantedTicks;  // the same moment, on LMIC's clock
static u1_t answerLength;  // of the MAC answers that go with that packet
static bool mayDropPayload;

void os_getArtEui(u1_t *target)
{
    memcpy(target, JOIN_EUI, sizeof JOIN_EUI);
}

void os_getDevEui(u1_t *target)
{
    memcpy(target, DEVICE_EUI, sizeof DEVICE_EUI);
}

void os_getDevKey(u1_t *target)
{
    memcpy(target, APPLICATION_KEY, sizeof APPLICATION_KEY);
}

// Let LMIC start no transmission. Unlike LMIC_shutdown, this lets one that has started finish with its windows.
static void hold()
{
    LMIC.opmode |= OP_SHUTDOWN;
}

// LMIC calls this from its loop, not from an interrupt, so an update may take its time.
void onEvent(ev_t event)
{
    if (event == EV_TXSTART) {
        hold();
    } else if (event == EV_JOINING) {
        hold();
#if CFG_LMIC_US_like
        LMIC_selectSubBand(SUB_BAND - 1);
#endif
    } else if (event == EV_JOINED) {
        LMIC_setAdrMode(0);
        LMIC_setLinkCheckMode(0);
    } else if (event == EV_TXCOMPLETE && LMIC.txrxFlags & TXRX_LENERR && mayDropPayload) {
        // The answers did not fit beside the payload, and LMIC has discarded both. Send the answers alone.
        mayDropPayload = false;
        LMIC.pendMacLen = answerLength;
        LMIC.pendMacPiggyback = 1;
        LMIC_sendAlive();
    } else if (event == EV_TXCOMPLETE && LMIC.dataLen != 0 && LMIC.txrxFlags & TXRX_PORT) {
        onDownlink(LMIC.frame[LMIC.dataBeg - 1], LMIC.frame + LMIC.dataBeg, LMIC.dataLen);
    }
}

// Count the ends of the duty cycle's pauses from `toTicks` in place of `fromTicks`, less the time that has passed.
static void movePauses(u4_t fromTicks, u4_t toTicks, ostime_t passedTicks)
{
    auto move = [=](ostime_t &endTicks) {
        const ostime_t pauseTicks = endTicks - fromTicks;
        endTicks = toTicks + (pauseTicks > passedTicks ? pauseTicks - passedTicks : 0);
    };
    move(LMIC.globalDutyAvail);
#if CFG_LMIC_EU_like
    for (band_t &band : LMIC.bands)
        move(band.avail);
#endif
}

// Have LMIC choose the next channel and the earliest time, but by our clock. Its own stops in some sleeps, misses a
// wrap of micros() unless it is read every 35 minutes, and changes sign every 9.5 hours. LMIC's choice can be 8 hours
// late near that change, so it is made as if the time were 0.
static void chooseChannelAndTime()
{
    const uint32_t LONGEST_PAUSE_MS = 9 * 3600000ul;
    const uint32_t passedMs = clockMs() - grantedMs;
    movePauses(grantedTicks, 0, ms2osticks(passedMs < LONGEST_PAUSE_MS ? passedMs : LONGEST_PAUSE_MS));
    grantedMs += passedMs;
    grantedTicks = os_getTime();
    LMIC.txend = grantedTicks + LMICbandplan_nextTx(0);
    LMIC.opmode &= ~OP_NEXTCHNL;
    movePauses(0, grantedTicks, 0);
}

// Return whether this packet may be a join request, and if so hold back the next, in case it fails.
static bool mayJoin()
{
#ifdef CFG_us915
    const int SPREADING_FACTOR = 10 - DATA_RATE;
#else
    const int SPREADING_FACTOR = 12 - DATA_RATE;
#endif
    static uint16_t pauseS;
    if (clockMs() - grantedMs < pauseS * 1000ul)
        return false;
    pauseS = eh_join_pause_s(pauseS, SPREADING_FACTOR);
    return true;
}

static void stackBegin()
{
    os_init();
    LMIC_reset();
    LMIC_startJoining();
    os_runloop_once(); // This reports EV_JOINING, so the join waits for the table's first packet.
}

static void stackRun()
{
    os_runloop_once();
    if (clockMs() - grantedMs > LONGEST_WAIT_MS)
        hold();
}

// The stack is busy from when a packet is granted until it is dropped, or its receive windows have closed.
static bool stackIsBusy()
{
    return !(LMIC.opmode & OP_SHUTDOWN) || LMIC.opmode & OP_TXRXPEND;
}

static void stackSend(uint8_t port, uint8_t *payload, uint8_t length, int16_t powerCdbm)
{
    os_clearCallback(&LMIC.osjob); // LMIC's own next try
    if (LMIC.opmode & OP_JOINING && !mayJoin())
        return;

    // A failed join or the network's LinkADRReq may have changed the data rate, the power and the repeats.
    LMIC_setDrTxpow(DATA_RATE, powerCdbm == EH_POWER_NOT_STATED ? POWER_IF_NOT_STATED_DBM : powerCdbm / 100);
    LMIC.upRepeat = 0;
    chooseChannelAndTime();

    // An acknowledgement and most MAC answers ride on the uplink. Answers to commands on port 0 take its place.
    const bool hasOwnPacket = LMIC.opmode & OP_JOINING || (LMIC.opmode & OP_TXDATA && LMIC.pendTxPort == 0);
    answerLength = LMIC.pendMacLen;
    mayDropPayload = !hasOwnPacket;
    LMIC.opmode &= ~(OP_SHUTDOWN | OP_POLL);
    if (hasOwnPacket) {
        LMIC_sendAlive(); // This only sets LMIC going: what it has queued comes first.
    } else {
        LMIC.opmode &= ~OP_TXDATA; // a dropped uplink
        LMIC_setTxData2_strict(port, payload, length, 0);
    }
}
