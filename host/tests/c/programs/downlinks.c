/* A node that takes downlinks through the example in docs/guide/updates.md. Each record is a step of
 * test_updates.py: a letter, and its bytes. micropython/scripts/downlinks.py prints the same. */
#include <limits.h>
#include <string.h>

#include "eh_update.h"
#include "records.h"
#include "test_board.h"

#define eh_board_send examples_send
#include "downlink.c"
#undef eh_board_send

enum { SLOT_SIZE = 258 };

eh_firmware firmware;
static record queued;
static bool sleeps_deeply;

static uint16_t read_charge(void)
{
    printf("read %lu\n", (unsigned long)clock_ms);
    return (uint16_t)(3700 - (clock_ms - 1000) % 1201 * 713 % 1201);
}

size_t lorawan_send(uint16_t setting, int16_t power_cdbm, uint8_t *port, uint8_t *downlink)
{
    printf("send %lu %d %d\n", (unsigned long)clock_ms, setting, power_cdbm);
    size_t size = queued.size;
    memset(downlink, 0xEE, LONGEST_DOWNLINK); /* the last payload is gone */
    if (size != 0)
        memcpy(downlink, queued.bytes, size);
    *port = TABLE_PORT;
    queued.size = 0;
    return size;
}

/* The board counts down the moments of its erases and writes. */
void note_result(eh_update_result result)
{
    static const char *const names[] = {"done",      "repeated", "damaged",       "foreign",
                                        "too_large", "busy",     "storage_failed"};
    printf("update %s %s\n", names[result], moments_left == ULONG_MAX ? "unworn" : "worn");
    moments_left = ULONG_MAX;
}

static void send(uint16_t setting, int16_t power_cdbm)
{
    moments_left = ULONG_MAX;
    examples_send(&board, setting, power_cdbm);
}

static void update(const uint8_t *bytes, size_t size)
{
    uint8_t *payload = malloc(size); /* so that the sanitizer sees any use outside it, or after the call */
    memcpy(payload, bytes, size);
    moments_left = ULONG_MAX;
    note_result(eh_firmware_update(&firmware, payload, size));
    free(payload);
}

static void run_until(uint32_t end_ms)
{
    while (clock_ms < end_ms) {
        uint8_t state[EH_STATE_SIZE];
        uint32_t wait_ms = eh_firmware_run(&firmware);
        wait_ms = wait_ms < end_ms - clock_ms ? wait_ms : end_ms - clock_ms;
        bool sleeps = sleeps_deeply && eh_firmware_suspend(&firmware, wait_ms, state);
        clock_ms += wait_ms;
        if (sleeps) {
            memset(&firmware, 0xA5, sizeof firmware);
            eh_firmware_resume(&firmware, &board, state);
        }
    }
}

static void take_step(uint8_t letter, uint8_t *bytes, size_t size)
{
    switch (letter) {
    case 'B':
        memset(&firmware, 0xA5, sizeof firmware);
        eh_firmware_start(&firmware, &board);
        break;
    case 'U':
        update(bytes, size);
        break;
    case 'Q':
        queued = (record){bytes, size};
        break;
    case 'R':
        run_until((uint32_t)atol((char *)bytes));
        break;
    case 'T':
        for (size_t index = 0; index < size; index++)
            eh_firmware_receive(&firmware, bytes[index]);
        break;
#if EH_READS_LOADS
    case 'L':
        printf("loads %d\n", eh_firmware_loads(&firmware));
        break;
#endif
    case 'D':
        sleeps_deeply = true;
        break;
    default: /* W */
        worn_out = !worn_out;
    }
}

int main(void)
{
    blank_board(SLOT_SIZE);
    board.units = 1u << EH_UNIT_MV;
    lacking_setting = 99;
    on_read = read_charge;
    on_send = send;
    for (record step; read_record(&step);)
        take_step(step.bytes[0], step.bytes + 1, step.size - 1);
    return 0;
}
