/* Do as check.c for a paced table, whose vectors also give the state before and after each wake. */
#include <stdio.h>

#include "eh_pace.h"
#include "policy.h"

int main(void)
{
    eh_table table;
    long row[14], column = 0, rows = 0, wrong = 0;
    if (!eh_pace_open(&table, eh_policy_table, EH_POLICY_TABLE_SIZE) || scanf("%*s") == EOF)
        return 1;
    while (scanf("%ld,", &row[column]) == 1) {
        if (++column < 14)
            continue;
        eh_pace pace = {(uint16_t)row[8], (uint16_t)row[9], (uint16_t)row[10]};
        eh_table_set_zone(&table, (uint16_t)row[0]);
        wrong += eh_pace_wake(&pace, &table, (uint16_t)row[1]) != row[6] || eh_table_zone(&table) != row[2] ||
                 eh_table_action(&table) != row[3] || eh_table_setting(&table) != row[4] ||
                 eh_table_power_cdbm(&table) != row[5] || eh_table_interval_ms(&table) != (uint32_t)row[7] ||
                 pace.pace != row[11] || pace.expected != row[12] || pace.clock != row[13];
        column = 0;
        rows++;
    }
    printf("%ld rows, %ld wrong\n", rows, wrong);
    return rows == 0 || wrong != 0;
}
