// LoRaWAN 1.0.4 within the table's budget: a granted packet is one transmission, be it a join request, the answers
// to the network's commands, or your payload. The session lives in RTC memory, so the node joins after a power cut.
#pragma once

#include <EhPolicy.h>
#include <Preferences.h>
#include <RadioLib.h>
#include <eh_joins.h>

#include "radio.h"

#if RADIOLIB_VERSION < 0x07030000
#error "This sketch needs RadioLib 7.3 or later: update it."
#endif

// From your network server, most significant byte first.
const uint64_t JOIN_EUI = 0x0000000000000000;
const uint64_t DEVICE_EUI = 0x0000000000000000;
const uint8_t APPLICATION_KEY[16] = {};

// As in the scenario's radio.lorawan.
const LoRaWANBand_t &REGION = EU868;
const uint8_t DATA_RATE = 3;
const uint8_t SUB_BAND = 2; // in US915 and AU915, the eight channels that your gateways hear
const int8_t POWER_IF_NOT_STATED_DBM = 14;

void onDownlink(uint8_t port, const uint8_t *payload, size_t length);

static RTC_DATA_ATTR struct {
    bool isJoined;
    uint8_t nonces[RADIOLIB_LORAWAN_NONCES_BUF_SIZE];
    uint8_t session[RADIOLIB_LORAWAN_SESSION_BUF_SIZE];
    uint8_t answers[242], answersLength; // to the network's commands, if they need an uplink of their own
    uint8_t packetsOwed;                 // for a failed join
    uint16_t joinPauseS;
    int64_t nextJoinUs;
} kept;

struct Link : LoRaWANNode {
    using LoRaWANNode::LoRaWANNode;

    // Send a join request, and return whether it was accepted.
    bool join()
    {
        // The network refuses a DevNonce that it has seen. So it is counted in flash before the request leaves.
        Preferences flash;
        flash.begin("lorawan");
        devNonce = flash.getUShort("devNonce");
        joinNonce = flash.getUInt("joinNonce");
        if (devNonce == UINT16_MAX || flash.putUShort("devNonce", devNonce + 1) == 0) {
            report("No new DevNonce can be stored: erase the flash, and reset the device's DevNonces on the server.");
            return false;
        }
        getBufferNonces(); // Before 7.7, a session cannot be restored unless this has filled the buffer.
        setDatarate(DATA_RATE);
        if (activateOTAA() != RADIOLIB_LORAWAN_NEW_SESSION) {
            report("The join failed: check the keys and the region in lorawan.h, and the gateway.");
            return false;
        }
        flash.putUInt("joinNonce", joinNonce);
        return true;
    }

    // Send an uplink in the kept session, and return whether that is of further use.
    bool send(uint8_t port, const uint8_t *payload, size_t length)
    {
        if (setBufferNonces(kept.nonces) != RADIOLIB_ERR_NONE || setBufferSession(kept.session) != RADIOLIB_ERR_NONE)
            return false;
        activateOTAA(); // With a session, this sends nothing.

        // The network can change the data rate and the repeats even while ADR is off.
        setADR(false);
        nbTrans = 1;
        if (setDatarate(DATA_RATE) != RADIOLIB_ERR_NONE)
            return false;

        // Answers that do not fit beside the payload take its place. The network asks again for any that are cut off.
        const uint8_t room = getMaxPayloadLen() + fOptsUpLen;
        if (fOptsUpLen > 0 && fOptsUpLen + length > room) {
            keepAnswers(fOptsUp, fOptsUpLen);
            fOptsUpLen = 0;
        }
        if (kept.answersLength > 0) {
            port = RADIOLIB_LORAWAN_FPORT_MAC_COMMAND;
            payload = kept.answers;
            length = min(kept.answersLength, room);
            isMACPayload = true;
            kept.answersLength = 0;
        }
        uint8_t downlink[255];
        size_t downlinkLength = 0;
        LoRaWANEvent_t event = {};
        if (LoRaWANNode::sendReceive(payload, length, port, downlink, &downlinkLength, false, nullptr, &event) > 0)
            onDownlink(event.fPort, downlink, downlinkLength);
        return radio.transmissions > 0;
    }

private:
    // RadioLib calls this to send long answers at once. They wait for the next packet instead.
    using LoRaWANNode::sendReceive;
    int16_t sendReceive(const uint8_t *answers, size_t length, uint8_t, bool, LoRaWANEvent_t *,
                        LoRaWANEvent_t *) override
    {
        keepAnswers(answers, length);
        return RADIOLIB_ERR_NONE;
    }

    static void keepAnswers(const uint8_t *answers, size_t length)
    {
        memcpy(kept.answers, answers, length);
        kept.answersLength = length;
    }
};

static Link lorawan(&radio, &REGION, SUB_BAND);

static int wholeDbm(int16_t powerCdbm)
{
    return powerCdbm == EH_POWER_NOT_STATED ? POWER_IF_NOT_STATED_DBM : lround(powerCdbm / 100.0);
}

static bool canSend(uint16_t /* setting */, int16_t powerCdbm)
{
    return wholeDbm(powerCdbm) >= -9 && wholeDbm(powerCdbm) <= 22 && wholeDbm(powerCdbm) <= REGION.powerMax;
}

// Return whether this packet may be a join request, and if so hold back the next, in case it fails.
static bool mayJoin()
{
    if (kept.packetsOwed > 0) {
        kept.packetsOwed--;
        return false;
    }
    if (systemTimeUs() < kept.nextJoinUs)
        return false;
    // US915 and AU915 join at SF10. Each data rate above that halves a packet, so the request costs several.
    const bool joinsAtSf10 = REGION.numTxSpans > 0;
    const int ratesAbove = joinsAtSf10 ? DATA_RATE - REGION.txSpans[0].drJoinRequest : 0;
    kept.packetsOwed = ratesAbove > 0 ? (1 << ratesAbove) - 1 : 0;
    kept.joinPauseS = eh_join_pause_s(kept.joinPauseS, joinsAtSf10 ? 10 : 12 - DATA_RATE);
    kept.nextJoinUs = systemTimeUs() + kept.joinPauseS * 1000000LL;
    return true;
}

// Spend one packet that the table has granted.
static void sendPacket(uint8_t port, const uint8_t *payload, size_t length, int16_t powerCdbm)
{
    const bool wasJoined = kept.isJoined;
    if (!wasJoined && !mayJoin())
        return;
    radio.powerDbm = wholeDbm(powerCdbm);
    startRadio();
    kept.isJoined = false;    // If the radio is abandoned, the kept frame counter may be out of date.
    srand(random(INT32_MAX)); // RadioLib picks the channel by rand(), which every boot starts alike.
    lorawan.scanGuard = 70;   // in ms, around each window: the RC oscillator times the wait, and may be off by 0.5%
    lorawan.beginOTAA(JOIN_EUI, DEVICE_EUI, nullptr, APPLICATION_KEY);
    if (wasJoined ? lorawan.send(port, payload, length) : lorawan.join()) {
        memcpy(kept.nonces, lorawan.getBufferNonces(), sizeof kept.nonces);
        memcpy(kept.session, lorawan.getBufferSession(), sizeof kept.session);
        kept.isJoined = true;
    } else if (wasJoined) {
        report("The node must join again: check that DATA_RATE holds the payload, and that the network allows it.");
    }
    if (wasJoined && kept.isJoined) // The session works, so its join is the one that the scenario pays for.
        kept.packetsOwed = kept.joinPauseS = 0;
    stopRadio();
}
