// A stand-in for LMIC, its radio and its network. It has the habits that releases 4.1 to 6.0 showed on a virtual clock:
// - Its clock counts a wrap of micros() only if it is read in each half of that period, and its times are signed.
// - It repeats a failed join for ever, at data rates of its own, and in US915 on all 64 channels.
// - It transmits at once to answer MAC commands, to acknowledge, to fetch more downlinks, and to repeat for NbTrans.
// - A LinkADRReq sets the data rate and the power even with ADR off.
// - If the answers and the payload do not fit one frame, it discards both.
// Each transmission is printed as "|MS KIND DATA_RATE DBM CHANNEL PORT PAYLOAD ANSWERS ACKNOWLEDGES".
#include "lmic.h"

#include <cassert>

#include "bench.h"
extern "C" {
#include "lmic/lmic_bandplan.h"
}

lmic_t LMIC;

enum { LINK_ADR = 3, DEV_STATUS = 6 };
enum { JOIN_BAND, UPLINK_BAND };

static const unsigned FIRST_WINDOW_MS = 5000, SECOND_WINDOW_MS = 6000;
static const unsigned GATEWAY_SUB_BAND = 1;

static bool hasJoined, owesAcknowledgement, wasHeard;
static unsigned dataRate, channel, firstChannel, channelCount = CFG_LMIC_US_like ? 64 : 1, repeats;
static int powerDbm;
static uint32_t startedMs;
static Bytes payload, answers;

static void advance();

static ostime_t after(ostime_t time, uint32_t durationMs)
{
    return static_cast<u4_t>(time) + ms2osticks(durationMs);
}

static bool hasCome(ostime_t time)
{
    return static_cast<ostime_t>(static_cast<u4_t>(os_getTime()) - time) >= 0;
}

ostime_t os_getTime()
{
    static u4_t halfPeriods;
    const uint32_t now = micros();
    if (now >> 31 != halfPeriods % 2)
        halfPeriods++;
    return halfPeriods << 27 | now >> 4;
}

// It reads the clock only while a job is scheduled.
void os_runloop_once()
{
    const osjob_t job = LMIC.osjob;
    if (job.run && hasCome(job.deadline)) {
        os_clearCallback(&LMIC.osjob);
        job.run();
    }
}

void os_clearCallback(osjob_t *job)
{
    job->run = nullptr;
}

// LMIC compares times by their difference, which gcc reduces to the plain comparisons here and in `advance`.
ostime_t LMICbandplan_nextTx(ostime_t now)
{
    channel = firstChannel + (channel + 1) % channelCount;
#if CFG_LMIC_EU_like
    const ostime_t latest = after(now, 8 * 3600000), available = LMIC.bands[hasJoined ? UPLINK_BAND : JOIN_BAND].avail;
    return available < latest ? available : latest;
#else
    return now;
#endif
}

static void obey(const Bytes &commands)
{
    answers.clear();
    for (size_t index = 0; index < commands.size(); index++) {
        if (commands[index] == DEV_STATUS) {
            answers.insert(answers.end(), {DEV_STATUS, 0xFF, 0});
        } else {
            assert(commands[index] == LINK_ADR);
            LMIC_setDrTxpow(commands[index + 1] >> 4, (CFG_LMIC_US_like ? 30 : 16) - 2 * (commands[index + 1] & 15));
            LMIC.upRepeat = commands[index + 4] & 15;
            answers.insert(answers.end(), {LINK_ADR, 7});
            index += 4;
        }
    }
}

static void receive(const Downlink &downlink)
{
    const bool isForMac = downlink.port == 0 && !downlink.payload.empty();
    obey(isForMac ? downlink.payload : downlink.macCommands);
    owesAcknowledgement = downlink.flags & Downlink::CONFIRMED;
    if (isForMac) {
        payload = answers;
        LMIC.pendTxPort = 0;
        LMIC.opmode |= OP_TXDATA;
    } else {
        LMIC.pendMacLen = answers.size();
        LMIC.pendMacPiggyback = true;
        LMIC.txrxFlags = downlink.port ? TXRX_PORT : 0;
        LMIC.dataBeg = 9;
        LMIC.dataLen = downlink.payload.size();
        LMIC.frame[LMIC.dataBeg - 1] = downlink.port;
        std::copy(downlink.payload.begin(), downlink.payload.end(), LMIC.frame + LMIC.dataBeg);
    }
    if (downlink.flags || LMIC.pendMacLen)
        LMIC.opmode |= OP_POLL;
}

static void closeWindows()
{
    assert(millis() - startedMs < SECOND_WINDOW_MS + 3000); // The sketch must not have slept through them.
    LMIC.opmode &= ~OP_TXRXPEND;
    LMIC.txrxFlags = LMIC.dataLen = 0;
    LMIC.globalDutyAvail = after(os_getTime(), 500);
    if (!hasJoined && wasHeard) {
        hasJoined = true;
        firstChannel = CFG_LMIC_US_like ? 8 * GATEWAY_SUB_BAND : 0; // The join accept lists the channels.
        channelCount = CFG_LMIC_US_like ? 8 : 1;
        LMIC.opmode &= ~OP_JOINING;
#if CFG_LMIC_EU_like
        LMIC.bands[UPLINK_BAND].avail = os_getTime();
#endif
        onEvent(EV_JOINED);
    } else if (!hasJoined) {
        dataRate = CFG_LMIC_US_like ? (dataRate == 4 ? 0 : 4) : dataRate - (dataRate > 0);
    } else if (wasHeard && !downlinks.empty()) {
        LMIC.opmode &= ~OP_TXDATA;
        receive(downlinks.front());
        downlinks.pop_front();
        onEvent(EV_TXCOMPLETE);
    } else if (++repeats >= LMIC.upRepeat) {
        LMIC.opmode &= ~OP_TXDATA;
        onEvent(EV_TXCOMPLETE);
    }
    advance();
}

static void printHex(const uint8_t *bytes, size_t length)
{
    printf(length ? " " : " -");
    while (length-- > 0)
        printf("%02x", *bytes++);
}

static void transmit()
{
    const bool hasPort = hasJoined && LMIC.opmode & OP_TXDATA, isForMac = hasPort && LMIC.pendTxPort == 0;
    const size_t payloadLength = hasPort && !isForMac ? payload.size() : 0;
    const size_t answerLength = isForMac ? payload.size() : LMIC.pendMacPiggyback ? LMIC.pendMacLen : 0;
    LMIC.pendMacLen = LMIC.pendMacPiggyback = 0;
    if (CFG_LMIC_US_like && dataRate == 0 && hasPort + payloadLength + answerLength > 12) {
        LMIC.opmode &= ~(OP_TXDATA | OP_POLL);
        LMIC.txrxFlags = TXRX_LENERR;
        LMIC.dataLen = 0;
        onEvent(EV_TXCOMPLETE);
        return;
    }

    beginEvent();
    printf("%s %u %d %u ", hasJoined ? "uplink" : "join", dataRate, powerDbm, channel);
    hasPort ? printf("%u", LMIC.pendTxPort) : printf("-");
    printHex(payload.data(), payloadLength);
    printHex(answers.data(), answerLength);
    printf(" %d", owesAcknowledgement);

    const unsigned airtimeMs = (hasJoined ? 185 : 206) * 8 >> dataRate; // about as in EU868
#if CFG_LMIC_EU_like
    LMIC.bands[hasJoined ? UPLINK_BAND : JOIN_BAND].avail = after(os_getTime(), airtimeMs * (hasJoined ? 100 : 1000));
#endif
    wasHeard = gatewayIsUp && (CFG_LMIC_EU_like || channel / 8 == GATEWAY_SUB_BAND);
    owesAcknowledgement = false;
    startedMs = millis();
    const bool isAnswered = wasHeard && (!hasJoined || !downlinks.empty());
    LMIC.osjob = {closeWindows, after(os_getTime(), airtimeMs + (isAnswered ? FIRST_WINDOW_MS : SECOND_WINDOW_MS))};
    LMIC.opmode = (LMIC.opmode & ~OP_POLL) | OP_TXRXPEND | OP_NEXTCHNL;
    onEvent(EV_TXSTART);
}

// Transmit whatever is wanted, or schedule it for its earliest time.
static void advance()
{
    if (LMIC.opmode & (OP_SHUTDOWN | OP_TXRXPEND) || !(LMIC.opmode & (OP_JOINING | OP_TXDATA | OP_POLL)))
        return;
    if (!hasJoined && !(LMIC.opmode & OP_JOINING))
        return LMIC_startJoining();
    if (LMIC.opmode & OP_NEXTCHNL)
        LMIC.txend = LMICbandplan_nextTx(os_getTime());
    LMIC.opmode &= ~OP_NEXTCHNL;
    const ostime_t earliest = hasJoined && LMIC.txend < LMIC.globalDutyAvail ? LMIC.globalDutyAvail : LMIC.txend;
    if (hasCome(earliest))
        transmit();
    else
        LMIC.osjob = {advance, earliest};
}

static void announceJoin()
{
    onEvent(EV_JOINING);
    advance();
}

void LMIC_startJoining()
{
    LMIC_setDrTxpow(CFG_LMIC_US_like ? 0 : 5, CFG_LMIC_US_like ? 17 : 14);
    LMIC.opmode |= OP_JOINING | OP_NEXTCHNL;
#if CFG_LMIC_EU_like
    LMIC.bands[JOIN_BAND].avail = os_getTime();
#endif
    LMIC.osjob = {announceJoin, os_getTime()};
}

void LMIC_setDrTxpow(dr_t newRate, int8_t newPowerDbm)
{
    dataRate = newRate;
    powerDbm = newPowerDbm;
}

bool LMIC_queryTxReady()
{
    return !(LMIC.opmode & (OP_JOINING | OP_TXDATA | OP_POLL | OP_TXRXPEND));
}

void LMIC_setTxData2_strict(u1_t port, u1_t *bytes, u1_t length, bool isConfirmed)
{
    assert(!isConfirmed);
    if (!LMIC_queryTxReady())
        return;
    payload.assign(bytes, bytes + length);
    LMIC.pendTxPort = port;
    LMIC.opmode |= OP_TXDATA;
    repeats = 0;
    advance();
}

void LMIC_sendAlive()
{
    LMIC.opmode |= OP_POLL;
    advance();
}

#if CFG_LMIC_US_like
void LMIC_selectSubBand(u1_t fromZero)
{
    firstChannel = 8 * fromZero;
    channelCount = 8;
}
#endif

void os_init()
{
}
void LMIC_reset()
{
}
void LMIC_setAdrMode(bool)
{
}
void LMIC_setLinkCheckMode(bool)
{
}
