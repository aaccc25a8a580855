/* power_cuts DEPTH [SLOT_SIZE]: cut the power at every moment of an update, and from each such state at every
 * moment of the next, DEPTH updates deep. With SLOT_SIZE the updates come from downlinks, into slots of that size.
 * The five records are different tables. Prints the number of cuts. */
#include <string.h>

#include "eh_update.h"
#include "records.h"
#include "test_board.h"

enum { SLOT_SIZE = 2048, TABLES = 5, NO_TABLE = -1 };

static record tables[TABLES];
static eh_slots slots;
static eh_table table;
static unsigned long cuts;
static uint16_t downlink_slot_size;

/* The number of the table that the node boots. */
static int boot(void)
{
    memset(&slots, 0xA5, sizeof slots);
    memset(&table, 0xA5, sizeof table);
    eh_slots_load(&slots, &board, &table);
    for (int number = 0; number < TABLES; number++)
        if (table.size == tables[number].size && memcmp(table.bytes, tables[number].bytes, table.size) == 0)
            return number;
    if (table.size != 0)
        fail("the node booted a table that it was never given");
    return NO_TABLE;
}

static void expect_done(eh_error error)
{
    if (error != EH_DONE)
        fail("the node refused a sound update");
}

static void update(int number)
{
    uint16_t zone;
    if (number == NO_TABLE) {
        expect_done(eh_slots_forget(&slots));
        return;
    }
    record next = tables[number];
    if (downlink_slot_size != 0) {
        if (eh_slots_update(&slots, next.bytes, next.size) != EH_UPDATE_DONE)
            fail("the node refused a sound downlink");
        return;
    }
    expect_done(eh_slots_begin(&slots, (uint16_t)next.size));
    for (size_t at = 0; at < next.size; at += EH_CHUNK_SIZE) {
        size_t length = next.size - at < EH_CHUNK_SIZE ? next.size - at : EH_CHUNK_SIZE;
        expect_done(eh_slots_write(&slots, (uint16_t)at, next.bytes + at, (uint8_t)length));
    }
    expect_done(eh_slots_commit(&slots, &zone));
}

static bool update_is_cut(int number, unsigned long moment)
{
    moments_left = moment;
    if (setjmp(power_failure))
        return true;
    update(number);
    moments_left = 0;
    return false;
}

static void cut_everywhere(int new_table, int depth)
{
    const test_flash before = flash;
    for (unsigned long moment = 1;; moment++) {
        flash = before;
        int old_table = boot();
        if (!update_is_cut(new_table, moment))
            break;
        cuts++;
        int booted = boot();
        if (booted != old_table && booted != new_table)
            fail("after a cut the node booted neither the old table nor the new one");
        if (depth > 1)
            cut_everywhere(new_table == NO_TABLE ? 3 : new_table + 1, depth - 1);
    }
    if (boot() != new_table)
        fail("a whole update did not take");
    flash = before;
}

/* A node that has had `stored` tables, the first with this generation. */
static void start_from(int stored, uint16_t generation, int depth)
{
    blank_board(downlink_slot_size != 0 ? downlink_slot_size : SLOT_SIZE);
    boot();
    slots.next_generation = generation;
    for (int number = 0; number < stored; number++)
        update(number);
    cut_everywhere(3, depth);
    if (stored >= 2 && generation == 0)
        cut_everywhere(NO_TABLE, depth);
}

int main(int count, char **arguments)
{
    int depth = count > 1 ? atoi(arguments[1]) : 1;
    downlink_slot_size = count > 2 ? (uint16_t)atoi(arguments[2]) : 0;
    for (int number = 0; number < TABLES; number++)
        if (!read_record(&tables[number]))
            fail("too few tables");
    for (int stored = 0; stored <= 3; stored++)
        start_from(stored, 0, depth);
    start_from(2, 0xFFFD, depth); /* the second update wraps the generation */
    start_from(2, 0xFFFE, depth); /* the first does */
    printf("%lu\n", cuts);
    return 0;
}
