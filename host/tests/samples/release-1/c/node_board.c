/* The functions that node.c leaves to its reader. Runs a frame for each two readings on standard input. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

bool node_start(void);
void node_frame(void);

static unsigned readings[2], taken;

uint16_t read_charge(void)
{
    return (uint16_t)readings[taken++ % 2];
}

void send_packet(int16_t power_cdbm)
{
    printf("send %d;", power_cdbm);
}

void sleep_until(uint32_t frame_time_ms)
{
    printf("until %lu;", (unsigned long)frame_time_ms);
}

int main(void)
{
    if (!node_start())
        return 1;
    while (scanf("%u %u", &readings[0], &readings[1]) == 2) {
        node_frame();
        puts("");
    }
    return 0;
}
