// What the bench shares with the sketch under test, and with the stand-in for LMIC.
#ifndef BENCH_H
#define BENCH_H

#include <deque>
#include <vector>

#include "Arduino.h"
#include "EhStorage.h"

typedef std::vector<uint8_t> Bytes;

struct Downlink {
    enum { CONFIRMED = 1, MORE_PENDING = 2 };
    unsigned port, flags;
    Bytes payload, macCommands;
};

extern EhStorage &benchStorage;
extern bool gatewayIsUp;
extern std::deque<Downlink> downlinks; // Each waits for an uplink that the gateway hears.

// Print "|MS ", which begins an event.
void beginEvent();

// This is the body of the sketch's sleepFor.
uint32_t benchSleep(uint32_t waitMs);

#endif
