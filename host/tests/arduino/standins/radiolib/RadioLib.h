// A stand-in for as much of RadioLib as the sketch uses. radiolib.cpp has the habits seen in releases 7.3 to 7.7.
#pragma once

#include <Arduino.h>

#include "bench.h"

#define RADIOLIB_VERSION 0x07070100

typedef unsigned long RadioLibTime_t;
enum {
    RADIOLIB_ERR_NONE = 0,
    RADIOLIB_ERR_CHIP_NOT_FOUND = -2,
    RADIOLIB_ERR_PACKET_TOO_LONG = -4,
    RADIOLIB_ERR_INVALID_DATA_RATE = -29,
    RADIOLIB_ERR_SPI_CMD_TIMEOUT = -705,
    RADIOLIB_ERR_NETWORK_NOT_JOINED = -1101,
    RADIOLIB_ERR_INVALID_PORT = -1104,
    RADIOLIB_ERR_UPLINK_UNAVAILABLE = -1108,
    RADIOLIB_ERR_NO_JOIN_ACCEPT = -1116,
    RADIOLIB_LORAWAN_SESSION_RESTORED = -1117,
    RADIOLIB_LORAWAN_NEW_SESSION = -1118,
    RADIOLIB_LORAWAN_FPORT_MAC_COMMAND = 0,
    RADIOLIB_LORAWAN_DELAY_SLEEP_THRESHOLD = 50,
    RADIOLIB_LORAWAN_NONCES_BUF_SIZE = 14,
    RADIOLIB_LORAWAN_SESSION_BUF_SIZE = 300,
};
enum RadioModeType_t { RADIOLIB_RADIO_MODE_RX, RADIOLIB_RADIO_MODE_TX };
struct RadioModeConfig_t;

struct ArduinoHal {
    virtual void delay(RadioLibTime_t durationMs);
    virtual void yield();
};

struct Module {
    Module(ArduinoHal *hal, uint32_t, uint32_t, uint32_t, uint32_t) : hal(hal) {}
    ArduinoHal *hal;
};

struct SX1262 {
    SX1262(Module *module) : hal(module->hal) {}
    int16_t begin();
    int16_t reset(bool verify);
    int16_t sleep(bool retainConfig);
    int16_t standby();
    virtual int16_t setOutputPower(int8_t powerDbm);
    virtual int16_t stageMode(RadioModeType_t mode, RadioModeConfig_t *config);
    ArduinoHal *hal;
};

struct LoRaWANBand_t {
    int8_t powerMax;
    uint8_t numTxSpans;
    struct {
        uint8_t drJoinRequest;
    } txSpans[1];
    uint8_t payloadLenMax[6];
};
extern const LoRaWANBand_t EU868, US915;

struct LoRaWANEvent_t {
    uint8_t fPort;
};

class LoRaWANNode {
public:
    LoRaWANNode(SX1262 *radio, const LoRaWANBand_t *band, uint8_t) : phyLayer(radio), band(band) {}
    int16_t beginOTAA(uint64_t joinEui, uint64_t deviceEui, const uint8_t *networkKey, const uint8_t *applicationKey);
    int16_t activateOTAA();
    uint8_t *getBufferNonces();
    uint8_t *getBufferSession();
    int16_t setBufferNonces(const uint8_t *buffer);
    int16_t setBufferSession(const uint8_t *buffer);
    void setADR(bool isOn);
    int16_t setDatarate(uint8_t dataRate);
    uint8_t getMaxPayloadLen();
    virtual int16_t sendReceive(const uint8_t *payload, size_t length, uint8_t port, bool isConfirmed = false,
                                LoRaWANEvent_t *up = nullptr, LoRaWANEvent_t *down = nullptr);
    virtual int16_t sendReceive(const uint8_t *payload, size_t length, uint8_t port, uint8_t *downlink,
                                size_t *downlinkLength, bool isConfirmed, LoRaWANEvent_t *up, LoRaWANEvent_t *down);
    RadioLibTime_t scanGuard = 10;

protected:
    SX1262 *phyLayer;
    const LoRaWANBand_t *band;
    uint16_t devNonce = 0;
    uint32_t joinNonce = 0;
    uint8_t nbTrans = 1, fOptsUp[15] = {}, fOptsUpLen = 0;
    bool isMACPayload = false;

private:
    int16_t exchange(Transmission packet);
    void obey(const Bytes &commands);

    struct {
        uint32_t id, counter;
        uint8_t dataRate, powerSteps, nbTrans;
        bool hasOnlyWideChannels;
        Bytes answers;
    } session = {0, 0, 3, 0, 1, false, {}};
    uint8_t bufferNonces[RADIOLIB_LORAWAN_NONCES_BUF_SIZE] = {}, bufferSession[RADIOLIB_LORAWAN_SESSION_BUF_SIZE] = {};
    bool adrEnabled = true, isActive = false, noncesAreFilled = false;
};
