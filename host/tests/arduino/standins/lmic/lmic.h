// The names of the MCCI LoRaWAN LMIC library that a class A sketch uses. lmic.cpp says how they behave.
#ifndef LMIC_H
#define LMIC_H

#include <stdint.h>

#ifdef CFG_us915
#define CFG_LMIC_US_like 1
#define CFG_LMIC_EU_like 0
#else
#define CFG_LMIC_US_like 0
#define CFG_LMIC_EU_like 1
#endif

typedef uint8_t u1_t, dr_t;
typedef uint32_t u4_t;
typedef int32_t ostime_t; // in ticks of 16 microseconds
#define ms2osticks(ms) static_cast<ostime_t>(static_cast<int64_t>(ms) * 1000 / 16)

enum ev_t { EV_JOINING, EV_JOINED, EV_TXSTART, EV_TXCOMPLETE };
enum { OP_JOINING = 1, OP_TXDATA = 2, OP_POLL = 4, OP_SHUTDOWN = 8, OP_TXRXPEND = 16, OP_NEXTCHNL = 32 };
enum { TXRX_PORT = 1, TXRX_LENERR = 2 };

struct osjob_t {
    void (*run)(); // null if nothing is scheduled
    ostime_t deadline;
};

struct band_t {
    ostime_t avail;
};

struct lmic_t {
    osjob_t osjob;
    uint16_t opmode;
    ostime_t txend, globalDutyAvail;
#if CFG_LMIC_EU_like
    band_t bands[2]; // for joins, and for uplinks
#endif
    u1_t upRepeat, pendTxPort, pendMacLen, pendMacPiggyback;
    u1_t txrxFlags, dataBeg, dataLen, frame[255];
};
extern lmic_t LMIC;

void os_init();
ostime_t os_getTime();
void os_runloop_once();
void os_clearCallback(osjob_t *job);
void LMIC_reset();
void LMIC_startJoining();
void LMIC_setAdrMode(bool isOn);
void LMIC_setLinkCheckMode(bool isOn);
void LMIC_setDrTxpow(dr_t dataRate, int8_t powerDbm);
bool LMIC_queryTxReady();
void LMIC_setTxData2_strict(u1_t port, u1_t *payload, u1_t length, bool isConfirmed);
void LMIC_sendAlive();
#if CFG_LMIC_US_like
void LMIC_selectSubBand(u1_t fromZero);
#endif

void onEvent(ev_t event); // the sketch's

#endif
