/* The check and lookup of a table. docs/reference/table-format.md specifies the bytes and the rules.
 *
 * A table is read in place and a byte at a time, so it may lie at any address. Version 1 stores a row for each zone,
 * and version 2 a column for each field. Version 3 is version 2 with masks, which eh_loads.c reads. Nothing here
 * multiplies or divides, except by a power of two, since a small chip would need a library for that. */
#include "eh_table.h"

#if EH_TABLE_FORMATS < 1 || EH_TABLE_FORMATS > 3
#error "EH_TABLE_FORMATS must be 1, 2 or 3"
#endif

#if !EH_READS_LOADS
#define eh_loads_size(header) 0
#endif

/* Offsets in the header that all versions share, and the sizes of fields. */
enum { MAGIC = 0, VERSION = 2, LAYOUT = 3, ZONE_COUNT = 4, TIMES = 6 };
enum { WORD_SIZE = 2, TIME_SIZE = 4, PACE_SIZE = 10, CHECKSUM_SIZE = 4 };

/* The offset of version 1's first row, and the offsets in a row. */
enum { ROWS = TIMES + TIME_SIZE };
enum { RISE = 0, FALL = 2, ACTION = 4, SETTING = 6, POWER = 8, PACKETS = 10, ROW_SIZE = 12 };

#define MAGIC_WORD 0x4845u       /* "EH" */
#define CRC_RESIDUE 0xDEBB20E3ul /* what CRC-32 leaves after any bytes and their own checksum */
#define MAX_TIME_MS 0x1FFFFFFFul

/* Without pace a zone takes at most 14 bytes, so within these counts a table's size fits a size_t. */
#define MAX_ZONES (SIZE_MAX / 14 - 1)
#define MAX_PACED_ZONES 16

/* This stands in for an invalid table, so that no lookup has to test for one. In either version it reads as a single
 * idle zone whose power is not stated. */
static const uint8_t idle_table[ROWS + ROW_SIZE + CHECKSUM_SIZE] = {[ZONE_COUNT] = 1, [ROWS + POWER + 1] = 0x80};

/*** Reading fields ***/

static uint16_t word_at(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] | (unsigned)bytes[1] << 8);
}

static int16_t signed_word_at(const uint8_t *bytes)
{
    return (int16_t)((int32_t)(word_at(bytes) ^ 0x8000u) - 0x8000);
}

static uint32_t long_at(const uint8_t *bytes)
{
    return (uint32_t)word_at(bytes + WORD_SIZE) << 16 | word_at(bytes);
}

/* This is a constant in a build for one version, so the compiler drops the code for the other. */
static bool is_version_1(const eh_table *table)
{
    return EH_TABLE_FORMATS == 3 ? table->version == 1 : EH_TABLE_FORMATS == 1;
}

static bool has(const eh_table *table, unsigned layout_bit)
{
    return (table->layout & layout_bit) != 0;
}

/* Some columns of version 2 hold words if the layout has their `wide_bit`, and otherwise bytes. */
static size_t column_size(const eh_table *table, size_t count, unsigned wide_bit)
{
    return has(table, wide_bit) ? WORD_SIZE * count : count;
}

static uint16_t number_in(const eh_table *table, const uint8_t *column, size_t zone, unsigned wide_bit)
{
    return has(table, wide_bit) ? word_at(column + WORD_SIZE * zone) : column[zone];
}

/*** Finding the fields. Each of these returns false if the table would be larger than the `available` bytes. ***/

static bool locate_rows(eh_table *table, size_t available)
{
    size_t size = ROWS + CHECKSUM_SIZE;
    for (size_t zone = 0; zone <= table->last_zone; zone++) {
        size += ROW_SIZE;
        if (size > available)
            return false;
    }
    table->size = size;
    table->layout = 0;
    table->rises = table->bytes + ROWS + RISE;
    table->falls = table->bytes + ROWS + FALL;
    return true;
}

static bool locate_columns(eh_table *table, size_t available, size_t masks_size)
{
    const uint8_t *bytes = table->bytes;
    size_t zones = (size_t)table->last_zone + 1;
    table->layout = bytes[LAYOUT];
    if (has(table, EH_LAYOUT_PACE) && zones > MAX_PACED_ZONES)
        return false;

    size_t radios = has(table, EH_LAYOUT_RADIO_BY_ZONE) ? zones : 1;
    size_t times = has(table, EH_LAYOUT_INTERVALS) ? zones : 1;
    size_t packet_counts = has(table, EH_LAYOUT_INTERVALS) ? 0 : zones;

    /* Each field starts where the one before it ends. Without a fall for each zone, the rises serve as falls too. */
    size_t rises = TIMES + TIME_SIZE * times;
    size_t falls = rises + (has(table, EH_LAYOUT_FALLS_BY_ZONE) ? WORD_SIZE * (zones - 1) : 0);
    size_t gap = falls + WORD_SIZE * (zones - 1);
    size_t powers = gap + (has(table, EH_LAYOUT_ONE_GAP) ? WORD_SIZE : 0);
    size_t actions = powers + WORD_SIZE * radios;
    size_t settings = actions + column_size(table, zones, EH_LAYOUT_WIDE_NUMBERS);
    size_t packets = settings + column_size(table, radios, EH_LAYOUT_WIDE_NUMBERS);
    size_t pace = packets + column_size(table, packet_counts, EH_LAYOUT_WIDE_PACKETS);
    size_t checksum = pace + (has(table, EH_LAYOUT_PACE) ? PACE_SIZE + WORD_SIZE * radios : 0) + masks_size;
    table->size = checksum + CHECKSUM_SIZE;
    if (table->size > available)
        return false;

    table->rises = bytes + rises - WORD_SIZE; /* zone 0 has no entry in these two */
    table->falls = bytes + falls - WORD_SIZE;
    table->gap = has(table, EH_LAYOUT_ONE_GAP) ? word_at(bytes + gap) : 0;
    table->powers = bytes + powers;
    table->actions = bytes + actions;
    table->first_setting = number_in(table, bytes + settings, 0, EH_LAYOUT_WIDE_NUMBERS);
    table->idle_if_zero = has(table, EH_LAYOUT_RADIO_BY_ZONE) ? bytes + settings : bytes + actions;
    table->packet_counts = bytes + packets;
    table->pace = bytes + pace;
    return true;
}

static bool locate(eh_table *table, const uint8_t *bytes, size_t available)
{
    if (available < TIMES)
        return false;
    size_t masks_size = eh_loads_size(bytes);
    size_t zones = masks_size != 0 ? bytes[ZONE_COUNT] : word_at(bytes + ZONE_COUNT);
    if (zones == 0 || zones > MAX_ZONES)
        return false;
    table->bytes = bytes;
    table->version = bytes[VERSION];
    table->last_zone = (uint16_t)(zones - 1);
    return is_version_1(table) ? locate_rows(table, available) : locate_columns(table, available, masks_size);
}

size_t eh_table_stated_size(const uint8_t *bytes, size_t available)
{
    eh_table table;
    return locate(&table, bytes, available) ? table.size : 0;
}

/*** Checking a table ***/

static bool checksum_matches(const eh_table *table)
{
    uint32_t crc = 0xFFFFFFFFul;
    for (size_t index = 0; index < table->size; index++) {
        crc ^= table->bytes[index];
        for (unsigned bit = 0; bit < 8; bit++)
            crc = crc & 1 ? crc >> 1 ^ 0xEDB88320ul : crc >> 1;
    }
    return crc == CRC_RESIDUE;
}

static bool header_is_valid(const eh_table *table)
{
    if (word_at(table->bytes + MAGIC) != MAGIC_WORD)
        return false;
    if (is_version_1(table))
        return table->version == 1 && table->bytes[LAYOUT] <= EH_UNIT_MV;
    if (has(table, EH_LAYOUT_ONE_GAP) && has(table, EH_LAYOUT_FALLS_BY_ZONE))
        return false;
    if (has(table, EH_LAYOUT_WIDE_PACKETS) && has(table, EH_LAYOUT_INTERVALS | EH_LAYOUT_PACE))
        return false;
    bool is_known = table->version == 2 || eh_loads_size(table->bytes) != 0;
    return is_known && (has(table, EH_LAYOUT_RADIO_BY_ZONE) || table->first_setting != 0);
}

/* From 0 in zone 0, the rises must increase and the falls must not decrease. No fall may be above its zone's rise. */
static bool thresholds_are_valid(const eh_table *table)
{
    const uint8_t *rise = table->rises, *fall = table->falls;
    size_t stride = is_version_1(table) ? ROW_SIZE : WORD_SIZE;
    uint16_t previous_rise = 0, previous_fall = 0;
    if (is_version_1(table) && (word_at(rise) != 0 || word_at(fall) != 0))
        return false;
    for (size_t left = table->last_zone; left > 0; left--) {
        rise += stride;
        fall += stride;
        if (word_at(rise) <= previous_rise || word_at(fall) < previous_fall || word_at(fall) > word_at(rise))
            return false;
        previous_rise = word_at(rise);
        previous_fall = word_at(fall);
    }
    return true;
}

/* Every zone's time must be in range, and its fields must agree on whether it is idle. This ends in zone 0. */
static bool zones_are_valid(eh_table *table)
{
    for (uint16_t zone = 0; eh_table_set_zone(table, zone); zone++) {
        uint32_t time_ms = eh_table_interval_ms(table);
        bool is_idle = table->setting == 0;
        if (time_ms == 0 || time_ms > MAX_TIME_MS || (table->packets == 0) != is_idle)
            return false;
        if (!is_version_1(table) && (eh_table_action(table) == 0) != is_idle) /* version 1 allows any action */
            return false;
    }
    return eh_table_set_zone(table, 0);
}

void eh_table_close(eh_table *table)
{
    locate(table, idle_table, sizeof idle_table);
    table->size = 0;
    eh_table_set_zone(table, 0);
}

bool eh_table_open_zones(eh_table *table, const uint8_t *bytes, size_t size)
{
    if (locate(table, bytes, size) && table->size == size && checksum_matches(table) && header_is_valid(table) &&
        thresholds_are_valid(table) && zones_are_valid(table))
        return true;
    eh_table_close(table);
    return false;
}

bool eh_table_open(eh_table *table, const uint8_t *bytes, size_t size)
{
    if (eh_table_open_zones(table, bytes, size) && !has(table, EH_LAYOUT_PACE))
        return true;
    eh_table_close(table);
    return false;
}

/*** Moving between zones ***/

static void track_rows(eh_table *table, uint16_t reading)
{
    const uint8_t *row = table->row;
    uint16_t zone = table->zone;
    for (; reading < word_at(row + FALL); row -= ROW_SIZE)
        zone--;
    for (; zone < table->last_zone && reading >= word_at(row + ROW_SIZE + RISE); row += ROW_SIZE)
        zone++;
    table->zone = zone;
    table->row = row;
    table->setting = word_at(row + SETTING);
    table->packets = word_at(row + PACKETS);
}

/* Return the zone of a table of version 2 that `reading` leads to. */
static size_t find_zone(const eh_table *table, uint16_t reading)
{
    size_t zone = table->zone;
    const uint8_t *next_rise = table->rises + WORD_SIZE * (zone + 1);
    if (zone < table->last_zone && reading >= word_at(next_rise)) {
        do {
            zone++;
            next_rise += WORD_SIZE;
        } while (zone < table->last_zone && reading >= word_at(next_rise));
        return zone;
    }
    /* Adding the gap to the reading is as good as taking it from each fall. A sum that overflows is above them all. */
    if (reading > UINT16_MAX - table->gap)
        return zone;
    while (zone > 0 && (uint16_t)(reading + table->gap) < word_at(table->falls + WORD_SIZE * zone))
        zone--;
    return zone;
}

static void track_columns(eh_table *table, uint16_t reading)
{
    size_t zone = find_zone(table, reading);
    uint16_t setting = number_in(table, table->idle_if_zero, zone, EH_LAYOUT_WIDE_NUMBERS);
    table->zone = (uint16_t)zone;
    uint16_t packets = 0;
    if (setting != 0) {
        packets = 1;
        if (!has(table, EH_LAYOUT_RADIO_BY_ZONE))
            setting = table->first_setting;
    }
    table->setting = setting;
    if (!has(table, EH_LAYOUT_INTERVALS))
        packets = number_in(table, table->packet_counts, zone, EH_LAYOUT_WIDE_PACKETS);
    table->packets = packets;
}

uint16_t eh_table_track(eh_table *table, uint16_t reading)
{
    if (is_version_1(table))
        track_rows(table, reading);
    else
        track_columns(table, reading);
    return table->packets;
}

/* A reading at a zone's own rise keeps the node there, so tracking it just looks the zone up. */
bool eh_table_set_zone(eh_table *table, uint16_t number)
{
    if (number > table->last_zone)
        return false;
    size_t zone = table->zone = number;
    const uint8_t *rise = table->rises + WORD_SIZE * zone;
    if (is_version_1(table)) {
        table->row = table->bytes + ROWS + 8 * zone + 4 * zone; /* ROW_SIZE * zone, by shifts */
        rise = table->row + RISE;
    }
    eh_table_track(table, zone > 0 ? word_at(rise) : 0);
    return true;
}

/*** Looking up the present zone ***/

uint16_t eh_table_zone(const eh_table *table)
{
    return table->zone;
}

uint16_t eh_table_action(const eh_table *table)
{
    if (is_version_1(table))
        return word_at(table->row + ACTION);
    return number_in(table, table->actions, table->zone, EH_LAYOUT_WIDE_NUMBERS);
}

uint16_t eh_table_setting(const eh_table *table)
{
    return table->setting;
}

int16_t eh_table_power_cdbm(const eh_table *table)
{
    if (is_version_1(table))
        return signed_word_at(table->row + POWER);
    if (table->setting == 0)
        return EH_POWER_NOT_STATED;
    return signed_word_at(table->powers + (has(table, EH_LAYOUT_RADIO_BY_ZONE) ? WORD_SIZE * (size_t)table->zone : 0));
}

uint16_t eh_table_packets(const eh_table *table)
{
    return table->packets;
}

uint32_t eh_table_interval_ms(const eh_table *table)
{
    return long_at(table->bytes + TIMES + (has(table, EH_LAYOUT_INTERVALS) ? TIME_SIZE * (size_t)table->zone : 0));
}

/*** Looking up the whole table ***/

uint32_t eh_table_frame_ms(const eh_table *table)
{
    size_t last = has(table, EH_LAYOUT_INTERVALS) ? table->last_zone : 0;
    uint32_t longest_ms = 0;
    for (size_t zone = 0; zone <= last; zone++) {
        uint32_t time_ms = long_at(table->bytes + TIMES + TIME_SIZE * zone);
        if (time_ms > longest_ms)
            longest_ms = time_ms;
    }
    return longest_ms;
}

uint8_t eh_table_unit(const eh_table *table)
{
    return table->bytes[LAYOUT] & EH_LAYOUT_UNIT;
}
