/* LoRaWAN within the table's budget: a packet that the table grants pays for one transmission, even a join request. */
#ifndef LINK_H
#define LINK_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    uint8_t length;
    uint8_t bytes[242];
} link_downlink;

/* Start the stack, which sends nothing yet, and listen on one port. Return false if it fails. */
bool link_begin(uint8_t downlink_port);
bool link_can_send(uint16_t setting, int16_t power_cdbm);
/* Spend one packet. Return whether a downlink came. */
bool link_send(uint8_t port, uint8_t *payload, uint8_t length, link_downlink *downlink);

#endif
