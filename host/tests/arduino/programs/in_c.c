/* The C interface without turns. Each argument is a reading to wake on, and then one to observe. */
#include <eh_policy.h>
#include <stdio.h>
#include <stdlib.h>

int main(int count, char **arguments)
{
    if (eh_policy_wake(3500).packets != 0 || eh_policy_update((const uint8_t *)"EH", 2) != EH_UPDATE_BUSY)
        return 1; /* It must be idle before it has begun. */
    eh_policy_begin(NULL);
    for (int index = 1; index + 1 < count; index += 2) {
        eh_decision did = eh_policy_wake((uint16_t)atoi(arguments[index]));
        printf("%u %u %u %d %u %lu %u\n", did.zone, did.action, did.setting, did.power_cdbm, did.packets,
               (unsigned long)did.interval_ms, eh_policy_loads());
        eh_policy_observe((uint16_t)atoi(arguments[index + 1]));
    }
    return 0;
}
