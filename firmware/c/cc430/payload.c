/* This is the default content of a packet. Put your own in its place: make PAYLOAD=my_sensor.c */
#include "port.h"

/* Write the count of packets since the boot, lowest byte first, so that a receiver can see losses and resets. */
void fill_payload(uint8_t payload[PAYLOAD_BYTES])
{
    static uint32_t sent;
    uint32_t rest = sent++;
    for (unsigned index = 0; index < PAYLOAD_BYTES; index++, rest >>= 8)
        payload[index] = (uint8_t)rest;
}
