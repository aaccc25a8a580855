/* check.c */
#include <stdio.h>

#include "eh_table.h"
#include "policy.h"

int main(void)
{
    eh_table table;
    long before, reading, zone, action, setting, power, packets, rows = 0, wrong = 0;
    if (!eh_table_open(&table, eh_policy_table, EH_POLICY_TABLE_SIZE) || scanf("%*s") == EOF)
        return 1;
    while (scanf("%ld,%ld,%ld,%ld,%ld,%ld,%ld", &before, &reading, &zone, &action, &setting, &power, &packets) == 7) {
        rows++;
        wrong += eh_table_track(&table, (uint16_t)reading) != packets || eh_table_zone(&table) != zone ||
                 eh_table_action(&table) != action || eh_table_setting(&table) != setting ||
                 eh_table_power_cdbm(&table) != power;
    }
    printf("%ld rows, %ld wrong\n", rows, wrong);
    return rows == 0 || wrong != 0;
}
