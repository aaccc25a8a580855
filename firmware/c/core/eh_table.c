/* Both versions are read as columns. In a column of words the step from one zone to the next is 2 bytes in
 * version 2, and 12 in version 1, whose columns are interleaved. */
#include "eh_table.h"

#if EH_TABLE_FORMATS < 1 || EH_TABLE_FORMATS > 3
#error "EH_TABLE_FORMATS must be 1, 2 or 3"
#endif

enum { MAGIC = 0x4845, VERSION = 2, LAYOUT = 3, ZONE_COUNT = 4, TIMES = 6 }; /* "EH", and offsets in a table */
enum { RISE = 0, FALL = 2, ACTION = 4, SETTING = 6, POWER = 8, PACKETS = 10 }; /* offsets in a version 1 row */
enum { WORD_SIZE = 2, TIME_SIZE = 4, CRC_SIZE = 4, ROW_SIZE = 12, WIDEST_ZONE_SIZE = 14 };
enum { PACE_SIZE = 10, MOST_PACED_ZONES = 16 };

/* The bits of version 2's layout, and those that describe version 1. */
enum { UNIT = 1, INTERVALS = 2, ONE_GAP = 4, FALLS_BY_ZONE = 8 };
enum { RADIO_BY_ZONE = 16, WIDE_NUMBERS = 32, WIDE_PACKETS = 64, PACE = 128 };
enum { ROW_LAYOUT = FALLS_BY_ZONE | RADIO_BY_ZONE | WIDE_NUMBERS | WIDE_PACKETS };

#define MAX_TIME_MS 0x1FFFFFFFul

/* These are constant in a build for one version, so that the other's code drops out. */
#define IS_VERSION_1(table) (EH_TABLE_FORMATS == 1 || (EH_TABLE_FORMATS == 3 && (table)->bytes[VERSION] == 1))
#define HAS(table, bit) ((EH_TABLE_FORMATS == 1 ? ROW_LAYOUT : (table)->layout) & (bit))
#define STEP(table) (EH_TABLE_FORMATS == 1 ? ROW_SIZE : EH_TABLE_FORMATS == 2 ? WORD_SIZE : (table)->step)

#define HALF(at) ((size_t)((ptrdiff_t)(at) >> 1)) /* from words to bytes; signed, as that is one instruction */
#define BYTE(at) (*(const uint8_t *)(at))
#define UNALIGNED_WORD(at) ((uint16_t)(BYTE(at) | (unsigned)BYTE((at) + 1) << 8))

#if defined(__MSP430__) && defined(__GNUC__)
/* One load in place of four instructions. The MSP430 can load a word only from an even address. */
typedef uint16_t __attribute__((may_alias)) stored_word;
#define WORD(at) (*(const stored_word *)(at))
#define IS_READABLE(at) (((uintptr_t)(at) & 1u) == 0)
#define WORD_ALIGNED __attribute__((aligned(2)))
/* Left alone, clang rewrites loops and branches into MSP430 code that breaks the budgets. These change no result.
 * AS_IS hides where a value came from, and EXPECT orders the branches to suit the slowest decision. */
#define AS_IS(variable) __asm__ volatile("" : "+r"(variable))
#define EXPECT(condition, value) __builtin_expect((condition) != 0, value)
#define OUT_OF_LINE __attribute__((noinline))
#else
#define WORD(at) UNALIGNED_WORD(at)
#define IS_READABLE(at) true
#define WORD_ALIGNED
#define AS_IS(variable) (void)0
#define EXPECT(condition, value) (condition)
#define OUT_OF_LINE
#endif

/* Stops a compiler from turning sums into a product or a quotient, which would need a run-time library. */
#define TALLY volatile

/* What stands in for an invalid table, so that no lookup needs to test for one: a single idle zone. */
static const uint8_t WORD_ALIGNED no_table[EH_TABLE_FORMATS == 1 ? 26 : 19] = {[ZONE_COUNT] = 1};

static size_t offset_of(const eh_table *table, size_t zone)
{
    if (!IS_VERSION_1(table))
        return WORD_SIZE * zone;
    TALLY size_t third = 4 * zone;
    size_t offset = third;
    return offset + 2 * third;
}

static uint16_t number_at(const eh_table *table, uintptr_t column, size_t at)
{
    return EXPECT(HAS(table, WIDE_NUMBERS), false) ? WORD(column + at) : BYTE(column + HALF(at));
}

/* This and the next return the checksum's address. */
static uintptr_t locate_rows(eh_table *table)
{
    uintptr_t row = table->times + TIME_SIZE;
    table->layout = ROW_LAYOUT;
    table->step = ROW_SIZE;
    table->rises = row + RISE;
    table->falls = row + FALL;
    table->actions = row + ACTION;
    table->settings = row + SETTING;
    table->powers = row + POWER;
    table->packet_counts = row + PACKETS;
    return row + table->last_at + ROW_SIZE;
}

#define SKIP(size) do { next += (size); AS_IS(next); } while (0)

/* Zone 0 has no rise or fall, so those columns start a word early. Without falls, the rises stand in. */
static uintptr_t locate_columns(eh_table *table, size_t zones)
{
    unsigned layout = table->layout = table->bytes[LAYOUT];
    size_t edges_size = table->last_at, radios = 1;
    uintptr_t next = table->times + TIME_SIZE - WORD_SIZE;
    table->step = WORD_SIZE;
    AS_IS(next);
    if (layout & INTERVALS) { /* two words for each further zone */
        SKIP(edges_size);
        SKIP(edges_size);
    }
    table->rises = next;
    if (layout & FALLS_BY_ZONE)
        SKIP(edges_size);
    table->falls = next;
    SKIP(WORD_SIZE + edges_size);
    if (layout & ONE_GAP)
        SKIP(WORD_SIZE);
    table->powers = next;
    if (layout & RADIO_BY_ZONE)
        radios = zones;
    SKIP(radios); /* a word each */
    SKIP(radios);
    table->actions = next;
    SKIP(zones);
    if (layout & WIDE_NUMBERS) {
        SKIP(zones);
        radios *= 2;
    }
    table->settings = next;
    SKIP(radios);
    table->packet_counts = next;
    AS_IS(layout);
    if (!(layout & INTERVALS))
        SKIP(zones);
    if (layout & WIDE_PACKETS)
        SKIP(zones);
    if (EH_READS_PACE && layout & PACE)
        SKIP(PACE_SIZE + table->actions - table->powers); /* a cost for each power */
    return next;
}

/* Reads only the header, and returns the size that it states, or 0. Until that is known to fit, a column may
 * lie beyond the bytes, which is why addresses are integers. */
static OUT_OF_LINE size_t locate(eh_table *table, const uint8_t *bytes, size_t available)
{
    if (available < TIMES || !IS_READABLE(bytes))
        return 0;
    size_t zones = WORD(bytes + ZONE_COUNT);
    table->bytes = bytes;
    table->time = table->times = (uintptr_t)bytes + TIMES;
    table->at = table->gap = table->sole_setting = 0;
    /* No zones, or so many that a 16-bit size could overflow. */
    if (zones - 1 >= (IS_VERSION_1(table) ? SIZE_MAX / ROW_SIZE - 1 : SIZE_MAX / WIDEST_ZONE_SIZE - 1))
        return 0;
    table->last_at = offset_of(table, zones - 1);
    uintptr_t checksum = IS_VERSION_1(table) ? locate_rows(table) : locate_columns(table, zones);
    size_t size = (size_t)(checksum - (uintptr_t)table->bytes) + CRC_SIZE;
    if (size > available)
        return 0;
    AS_IS(size);
    return size;
}

/* Over bytes that end in their own CRC-32, its register ends at a constant. Halves suit a 16-bit chip. */
static bool checksum_matches(const uint8_t *at, size_t size)
{
    unsigned low = 0xFFFF, high = 0xFFFF;
    do {
        unsigned bits = 8;
        low ^= *at++;
        do {
            unsigned before = low;
            low >>= 1;
            if (high & 1) {
                low |= 0x8000;
                AS_IS(low);
            }
            high >>= 1;
            AS_IS(before);
            if (before & 1) {
                high ^= 0xEDB8;
                low ^= 0x8320;
                AS_IS(low);
            }
            AS_IS(bits);
        } while (--bits);
    } while (--size);
    return high == 0xDEBB && low == 0x20E3;
}

static bool may_be_paced(const uint8_t *bytes)
{
    return EH_READS_PACE && !(bytes[LAYOUT] & WIDE_PACKETS) && WORD(bytes + ZONE_COUNT) >= 2 &&
           WORD(bytes + ZONE_COUNT) <= MOST_PACED_ZONES;
}

/* Check the header, and fetch what is stored once for all zones. */
static bool read_header(eh_table *table)
{
    const uint8_t *bytes = table->bytes;
    unsigned layout = bytes[LAYOUT];
    if (WORD(bytes) != MAGIC)
        return false;
    if (IS_VERSION_1(table))
        return bytes[VERSION] == 1 && layout <= UNIT && (WORD(table->rises) | WORD(table->falls)) == 0;
    if (bytes[VERSION] != 2 || (layout & PACE && !may_be_paced(bytes)) || (layout & INTERVALS && layout & WIDE_PACKETS))
        return false;
    if (layout & ONE_GAP) {
        if (layout & FALLS_BY_ZONE)
            return false;
        table->gap = WORD(table->powers - WORD_SIZE);
    }
    if (layout & RADIO_BY_ZONE)
        return true;
    table->sole_setting = layout & WIDE_NUMBERS ? WORD(table->settings) : BYTE(table->settings);
    table->settings = table->actions; /* which are 0 just where the setting is */
    return table->sole_setting != 0;
}

/* A zone's own rise keeps the node in it only if that is at least its fall, and under the next rise. So
 * entering each zone checks those two rules. */
static bool zones_are_sound(eh_table *table)
{
    uint16_t zone = 0, lower_fall = 0;
    do {
        if (!eh_table_set_zone(table, zone))
            return false;
        uint16_t time_high = WORD(table->time + WORD_SIZE);
        if ((time_high | WORD(table->time)) == 0 || time_high > MAX_TIME_MS >> 16)
            return false;
        uint16_t action = IS_VERSION_1(table) ? table->packets : eh_table_action(table);
        if (action == 0 ? (table->packets | table->setting) != 0 : table->packets == 0 || table->setting == 0)
            return false;
        if (zone != 0) {
            if (WORD(table->falls + table->at) < lower_fall)
                return false;
            lower_fall = WORD(table->falls + table->at);
        }
        AS_IS(zone);
        zone++;
    } while (table->at != table->last_at);
    return true;
}

size_t eh_table_stated_size(const uint8_t *bytes, size_t available)
{
    eh_table table;
    return locate(&table, bytes, available);
}

#if EH_READS_PACE
bool eh_table_open(eh_table *table, const uint8_t *bytes, size_t size)
{
    return eh_table_open_zones(table, bytes, size > LAYOUT && bytes[LAYOUT] & PACE ? 0 : size);
}

bool eh_table_open_zones(eh_table *table, const uint8_t *bytes, size_t size)
#else
bool eh_table_open(eh_table *table, const uint8_t *bytes, size_t size)
#endif
{
    bool valid = size != 0 && locate(table, bytes, size) == size && checksum_matches(table->bytes, size) &&
                 read_header(table) && zones_are_sound(table);
    if (!valid) {
        locate(table, no_table, sizeof no_table);
        size = 0;
    }
    table->size = size;
    eh_table_set_zone(table, 0);
    return valid;
}

static size_t find_zone(const eh_table *table, uint16_t reading)
{
    size_t at = table->at, step = STEP(table);
    uintptr_t edge;
    if (EXPECT(at != table->last_at, false)) {
        edge = table->rises + at + step;
        AS_IS(edge);
        if (reading >= WORD(edge)) {
            for (;;) {
                at += step;
                AS_IS(at);
                if (at == table->last_at)
                    break;
                edge += step;
                AS_IS(edge);
                if (reading < WORD(edge))
                    break;
            }
            return at;
        }
    }
    /* Raising the reading by the gap is lowering the falls. If that overflows, it is above them all. */
    uint16_t raised = (uint16_t)(reading + table->gap);
    AS_IS(raised);
    if (raised >= reading && at != 0) {
        edge = table->falls + at;
        if (EH_TABLE_FORMATS == 2)
            AS_IS(step); /* a register is quicker to subtract than the constant */
        do {
            if (raised >= WORD(edge))
                break;
            at -= step;
            edge -= step;
            AS_IS(at);
            AS_IS(edge);
        } while (at != 0);
    }
    return at;
}

uint16_t eh_table_track(eh_table *table, uint16_t reading)
{
    size_t at = table->at = find_zone(table, reading);
    uint16_t setting = number_at(table, table->settings, at), packets = 0;
    if (EXPECT(setting != 0, true)) {
        if (table->sole_setting != 0)
            setting = table->sole_setting;
        packets = 1;
    }
    table->setting = setting;
    if (EXPECT(HAS(table, INTERVALS), true))
        table->time = table->times + TIME_SIZE / WORD_SIZE * at;
    else if (HAS(table, WIDE_PACKETS))
        packets = UNALIGNED_WORD(table->packet_counts + at);
    else
        packets = BYTE(table->packet_counts + HALF(at));
    return table->packets = packets;
}

OUT_OF_LINE bool eh_table_set_zone(eh_table *table, uint16_t number)
{
    if (number >= WORD(table->bytes + ZONE_COUNT))
        return false;
    size_t at = table->at = offset_of(table, number);
    eh_table_track(table, at != 0 ? WORD(table->rises + at) : 0);
    return table->at == at; /* always, in a valid table */
}

uint16_t eh_table_zone(const eh_table *table)
{
    if (!IS_VERSION_1(table))
        return (uint16_t)HALF(table->at);
    TALLY uint16_t number = 0;
    for (size_t at = table->at; at != 0; at -= ROW_SIZE)
        number++;
    return number;
}

OUT_OF_LINE uint16_t eh_table_action(const eh_table *table)
{
    return number_at(table, table->actions, table->at);
}

uint16_t(eh_table_setting)(const eh_table *table)
{
    return table->setting;
}

int16_t eh_table_power_cdbm(const eh_table *table)
{
    /* Only version 1 reports what is stored for an idle zone. */
    if (table->setting == 0 && (EH_TABLE_FORMATS == 2 || table->bytes[VERSION] != 1))
        return EH_POWER_NOT_STATED;
    uintptr_t power = table->powers;
    if (HAS(table, RADIO_BY_ZONE)) {
        power += table->at;
        AS_IS(power);
    }
    return (int16_t)((int32_t)(WORD(power) ^ 0x8000u) - 0x8000);
}

uint16_t eh_table_packets(const eh_table *table)
{
    return table->packets;
}

uint32_t(eh_table_interval_ms)(const eh_table *table)
{
    return (uint32_t)WORD(table->time + WORD_SIZE) << 16 | WORD(table->time);
}

uint32_t eh_table_frame_ms(const eh_table *table)
{
    uint16_t low = 0, high = 0;
    uintptr_t time = table->times;
    do {
        if (WORD(time + WORD_SIZE) > high || (WORD(time + WORD_SIZE) == high && WORD(time) > low)) {
            low = WORD(time);
            high = WORD(time + WORD_SIZE);
        }
        time += TIME_SIZE;
        AS_IS(time);
    } while (time < table->rises);
    return (uint32_t)high << 16 | low;
}

uint8_t eh_table_unit(const eh_table *table)
{
    return table->bytes[LAYOUT] & UNIT;
}
