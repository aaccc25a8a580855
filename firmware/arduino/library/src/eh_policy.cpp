// On an AVR this would stop the build of a sketch whose table is too large for the EEPROM, but not for its own storage.
#ifndef __AVR__
#include "eh_policy.h"

#include "EhTurns.h"

namespace {

#ifdef CONFIG_EHPOLICY_LARGEST_TABLE
const uint32_t LARGEST_TABLE =
    CONFIG_EHPOLICY_LARGEST_TABLE > EH_POLICY_TABLE_SIZE ? CONFIG_EHPOLICY_LARGEST_TABLE : EH_POLICY_TABLE_SIZE;
#else
const uint32_t LARGEST_TABLE = eh_detail::DEFAULT_LARGEST_TABLE;
#endif

// It is made on demand in static memory. A global one would take RAM even in a program that never calls these.
struct OnlyPolicy : EhPolicy<LARGEST_TABLE> {
    explicit OnlyPolicy(EhCanSend canSend) : EhPolicy(canSend) {}
    static void operator delete(void *) {}
    static void *operator new(size_t)
    {
        alignas(OnlyPolicy) static uint8_t memory[sizeof(OnlyPolicy)];
        return memory;
    }
};

OnlyPolicy *made;

OnlyPolicy &policy()
{
    if (!made)
        made = new OnlyPolicy(nullptr);
    return *made;
}

eh_decision inC(const EhDecision &given)
{
    eh_decision decision;
    decision.packets = given.packets;
    decision.power_cdbm = given.powerCdbm;
    decision.setting = given.setting;
    decision.interval_ms = given.intervalMs;
    decision.zone = given.zone;
    decision.action = given.action;
    return decision;
}

// The EhTurns in an eh_turns, for the length of one call.
struct KeptTurns {
    static_assert(sizeof(EhTurns) <= sizeof(eh_turns::kept), "make eh_turns larger");

    explicit KeptTurns(eh_turns *home) : home(home) { memcpy(&turns, home->kept, sizeof turns); }
    ~KeptTurns()
    {
        memcpy(home->kept, &turns, sizeof turns);
        home->decision = inC(turns.decision);
    }

    eh_turns *home;
    EhTurns turns;
};

} // namespace

bool eh_policy_begin(EhCanSend can_send)
{
    made = new OnlyPolicy(can_send);
    return made->begin();
}

bool eh_policy_begin_turn(eh_turns *turns, uint16_t reading)
{
    return KeptTurns(turns).turns.begin(policy(), reading);
}

uint32_t eh_policy_end_turn(eh_turns *turns, uint16_t reading)
{
    return KeptTurns(turns).turns.end(policy(), reading);
}

eh_decision eh_policy_wake(uint16_t reading)
{
    return inC(policy().wake(reading));
}

void eh_policy_observe(uint16_t reading)
{
    policy().observe(reading);
}

eh_update_result eh_policy_update(const uint8_t *payload, size_t length)
{
    return policy().update(payload, length);
}

uint8_t eh_policy_loads(void)
{
    return policy().loads();
}

uint8_t eh_policy_unit(void)
{
    return policy().unit();
}

uint32_t eh_policy_checksum(void)
{
    return policy().checksum();
}
#endif
