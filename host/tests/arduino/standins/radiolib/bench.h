// What the bench's radio needs of the world: the time, the pins and the network.
#pragma once

#include <stdint.h>

enum { NSS = 8, RESET = 12, BUSY = 13, FLOATING = -1 };
enum Fault { SOUND, MISSING, FAILS_IN_PACKET, HANGS_IN_PACKET };

struct Bytes {
    uint8_t length, data[255];
};

struct Transmission {
    bool isJoin, asksForAdr;
    uint32_t counter; // the DevNonce or the frame counter
    uint32_t session; // the JoinNonce behind an uplink's keys
    int dataRate, powerDbm, channel, port;
    Bytes payload, answers;
};

struct Downlink {
    int port;
    Bytes payload, commands;
};

// This outlasts the node's sleeps.
extern struct World {
    int64_t nowUs;
    Fault fault;
    bool radioIsAsleep, processorIsAsleep;
    uint32_t session;
    Downlink downlink;
} *world;

void spend(int64_t durationUs);
int levelOf(uint8_t pin);

// Put a packet on the air. Return whether the network answers: with world->session to a join, or else world->downlink.
bool transmit(const Transmission &packet);

// The radio's part.
void radioFollows();
int radioDrives(uint8_t pin);
