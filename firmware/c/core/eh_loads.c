/* The masks of a table of version 3, which follow the columns of version 2. docs/reference/table-format.md has the
 * bytes. */
#include "eh_table.h"

#if EH_READS_LOADS

/* Offsets in the header. */
enum { VERSION = 2, LAYOUT = 3, ZONE_COUNT = 4, LOAD_COUNT = 5 };
enum { MAX_LOADS = 8 };

/* Return the bits that the masks of so many zones take. It shifts and sums, as a small chip has no multiplier. */
static unsigned bits_of(unsigned zones, unsigned load_count)
{
    unsigned bits = 0;
    for (; load_count != 0; load_count >>= 1, zones <<= 1)
        if (load_count & 1)
            bits += zones;
    return bits;
}

size_t eh_loads_size(const uint8_t *header)
{
    if (header[VERSION] != 3 || header[LAYOUT] & EH_LAYOUT_PACE || header[LOAD_COUNT] > MAX_LOADS)
        return 0;
    return (bits_of(header[ZONE_COUNT], header[LOAD_COUNT]) + 7) >> 3;
}

uint8_t eh_table_loads(const eh_table *table)
{
    if (!EH_TABLE_HAS_LOADS(table))
        return table->size != 0 ? EH_ALL_LOADS : 0;
    unsigned load_count = table->bytes[LOAD_COUNT], first_bit = bits_of(table->zone, load_count);
    const uint8_t *masks = table->pace + (first_bit >> 3);
    unsigned two_bytes = masks[0] | (unsigned)masks[1] << 8; /* a mask may span two; the checksum follows the last */
    return (uint8_t)(two_bytes >> (first_bit & 7) & ((1u << load_count) - 1));
}

#endif
