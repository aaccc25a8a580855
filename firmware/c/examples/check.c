/* Check a build of eh_table.c against the test vectors of the table in policy.h, which come on standard input as the
 * policy.csv that `ehpolicy export` writes. On a chip, feed the same rows through its serial port. */
#include <stdio.h>

#include "eh_table.h"
#include "policy.h"

int main(void)
{
    eh_table table;
    long before, reading, zone, action, setting, power, packets, last, rows = 0, wrong = 0;
    if (!eh_table_open(&table, eh_policy_table, EH_POLICY_TABLE_SIZE) || scanf("%*s") == EOF)
        return 1;
    while (scanf("%ld,%ld,%ld,%ld,%ld,%ld,%ld", &before, &reading, &zone, &action, &setting, &power, &packets) == 7) {
        rows++;
        wrong += eh_table_track(&table, (uint16_t)reading) != packets || eh_table_zone(&table) != zone ||
                 eh_table_action(&table) != action || eh_table_setting(&table) != setting ||
                 eh_table_power_cdbm(&table) != power;
        if (scanf(",%ld", &last) == 1) /* version 1 lacks this column */
            wrong += eh_table_interval_ms(&table) != (uint32_t)last;
#if EH_READS_LOADS
        if (scanf(",%ld", &last) == 1) /* only version 3 has this one */
            wrong += eh_table_loads(&table) != last;
#endif
    }
    printf("%ld rows, %ld wrong\n", rows, wrong);
    return rows == 0 || wrong != 0;
}
