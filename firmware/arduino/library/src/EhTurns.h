// EhTurns cuts EhPolicy's frames into turns of at most one packet, for a node that sleeps between its packets.
#ifndef EH_TURNS_H
#define EH_TURNS_H

#include "EhPolicy.h"

// It is plain data and holds the policy's state, so it is all that must survive a deep sleep. Zero it, as
// `EhTurns()` does, after any other start.
struct EhTurns {
    // Begin a turn, and return whether it sends a packet. The reading counts only if the turn begins a frame.
    template <class Policy> bool begin(Policy &policy, uint16_t reading)
    {
        if (!policy.restore(state) || unsent == 0) {
            decision = policy.wake(reading);
            unsent = decision.packets;
        }
        state = EhState(); // A reset in this turn, as in a brown-out, must not carry the frame on.
        tableChecksum = policy.checksum();
        return unsent > 0;
    }

    // End the turn with a reading taken after its packet. Return the milliseconds from its beginning to the next.
    template <class Policy> uint32_t end(Policy &policy, uint16_t reading)
    {
        const uint16_t turnCount = decision.packets > 0 ? decision.packets : 1; // An idle frame is one turn.
        uint32_t turnMs = decision.intervalMs / turnCount;
        if (policy.checksum() != tableChecksum) { // A downlink has brought another, which decides at the next turn.
            unsent = 0;
        } else if (unsent == 0 || --unsent == 0) {
            policy.observe(reading);
            turnMs += decision.intervalMs % turnCount;
        }
        state = policy.save();
        return turnMs;
    }

    EhDecision decision; // the present frame's, for the power and the setting
    EhState state;
    uint32_t tableChecksum; // of the table that made the decision
    uint16_t unsent;        // the frame's packets that are still to go
};

#endif
