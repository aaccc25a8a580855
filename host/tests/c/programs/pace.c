/* Runs wakes in bulk. Records are in pairs: a table; then words, which are a zone, a pace's state, and a trough and
 * a reading for each wake. It writes words too: whether eh_table_open and eh_pace_open take the table, the state
 * after a reset, and after each wake the zone, the packets and the state. */
#include "eh_pace.h"
#include "records.h"

static uint16_t word(record words, size_t index)
{
    return (uint16_t)(words.bytes[2 * index] | words.bytes[2 * index + 1] << 8);
}

static void write_row(uint16_t first, uint16_t second, eh_pace state)
{
    uint16_t row[] = {first, second, state.pace, state.expected, state.clock};
    fwrite(row, sizeof row, 1, stdout);
}

int main(void)
{
    record stored, words;
    while (read_record(&stored) && read_record(&words)) {
        eh_table table;
        eh_pace state;
        bool plain = eh_table_open(&table, stored.bytes, stored.size);
        bool valid = eh_pace_open(&table, stored.bytes, stored.size);
        eh_pace_reset(&state, &table);
        write_row(plain, valid, state);

        eh_table_set_zone(&table, word(words, 0));
        state = (eh_pace){word(words, 1), word(words, 2), word(words, 3)};
        for (size_t index = 4; index < words.size / 2; index += 2) {
            eh_table_track(&table, word(words, index));
            uint16_t packets = eh_pace_wake(&state, &table, word(words, index + 1));
            write_row(eh_table_zone(&table), packets, state);
        }
        free(stored.bytes);
        free(words.bytes);
    }
    return 0;
}
