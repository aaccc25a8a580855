/* The pauses between LoRaWAN join requests, for a node whose requests go unanswered. */
#ifndef EH_JOINS_H
#define EH_JOINS_H

#include <stdint.h>

/* Return the least pause after a join request, given the pause before it, which is 0 for the first.
 *
 * The pause doubles up to a limit. That keeps to the airtime that LoRaWAN allows for joins: 36 s in the first hour,
 * 36 s in the next ten, and then 8.7 s a day. A request lasts 1.5 s at SF12, and about half at each factor below.
 * Below SF9 the pauses shrink no further, so that the 65,535 DevNonces last for six years without a gateway. */
static inline uint16_t eh_join_pause_s(uint16_t last_pause_s, int spreading_factor)
{
    const int halvings = spreading_factor > 9 ? 12 - spreading_factor : 3;
    const uint16_t first_s = (uint16_t)(240 >> halvings), longest_s = (uint16_t)(24000 >> halvings);
    if (last_pause_s == 0)
        return first_s;
    return last_pause_s < longest_s / 2 ? (uint16_t)(2 * last_pause_s) : longest_s;
}

#endif
