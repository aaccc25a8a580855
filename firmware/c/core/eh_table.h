/* A table's check and lookup. With eh_table.c this stands alone: it calls no library and no hardware.
 * The bytes are specified in docs/table-format.md. */
#ifndef EH_TABLE_H
#define EH_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The format versions to read: 1, 2, or 3 for both. To save flash, define it alike for every file of the core. */
#ifndef EH_TABLE_FORMATS
#define EH_TABLE_FORMATS 3
#endif

/* 1 lets eh_pace.h read paced tables, which are of version 2. Define it alike for every file of the core. */
#ifndef EH_PACE
#define EH_PACE 0
#endif
#define EH_READS_PACE (EH_PACE != 0 && EH_TABLE_FORMATS != 1)

#define EH_POWER_NOT_STATED INT16_MIN

enum { EH_UNIT_LEVEL = 0, EH_UNIT_MV = 1 };

/* A table, read where it lies, and the zone that the node is in. Use the functions, not the members. */
typedef struct {
    const uint8_t *bytes;
    size_t size;
    uintptr_t times, rises, falls, powers, actions, settings, packet_counts; /* the columns' addresses */
    size_t step, at, last_at; /* in a column of words: from zone to zone, the present zone, and the last */
    uint16_t layout, gap, sole_setting;
    uint16_t setting, packets; /* the present zone's, as is `time` */
    uintptr_t time;
} eh_table;

/* All that a node remembers for its pace. Any three words are a valid state. See eh_pace.h. */
typedef struct {
    uint16_t pace, expected, clock;
} eh_pace;

/* Check `size` bytes and start in zone 0. They must outlive `table`, and on an MSP430 start at an even
 * address. Where they are not a valid table the result is false, and `table` has one zone, which is idle.
 * A paced table is refused in every build, since tracking alone would overspend. See eh_pace.h. */
bool eh_table_open(eh_table *table, const uint8_t *bytes, size_t size);

/* Move to the zone that `reading` leads to. Returns that zone's packets until the next reading: 0 when it is idle. */
uint16_t eh_table_track(eh_table *table, uint16_t reading);

/* Move to a zone by its number, as after a sleep that loses RAM. False, and no move, if there is none such. */
bool eh_table_set_zone(eh_table *table, uint16_t number);

/* The present zone's number, and what to do there. */
uint16_t eh_table_zone(const eh_table *table);
uint16_t eh_table_action(const eh_table *table);
uint16_t eh_table_setting(const eh_table *table);
int16_t eh_table_power_cdbm(const eh_table *table);
uint16_t eh_table_packets(const eh_table *table);

/* The time from this zone's reading to the next: its interval, or else the frame. Take it before the reading
 * that follows the packets, which may move the zone. */
uint32_t eh_table_interval_ms(const eh_table *table);

/* The frame, or the longest interval: a program that knows only frames then never wakes too often. */
uint32_t eh_table_frame_ms(const eh_table *table);

/* This and the two times are 0 without a valid table. */
uint8_t eh_table_unit(const eh_table *table);

/* The size that the header at `bytes` gives its table; 0 if it has no zones, or more than the `available` bytes. */
size_t eh_table_stated_size(const uint8_t *bytes, size_t available);

/* Whether eh_pace_open has opened a paced table here. */
#define EH_TABLE_IS_PACED(table) (EH_READS_PACE && ((table)->layout & 0x80) != 0)

#if EH_READS_PACE
/* For eh_pace.c alone: eh_table_open, but it lets a paced table through with its law unchecked. */
bool eh_table_open_zones(eh_table *table, const uint8_t *bytes, size_t size);
#endif

#if defined(__MSP430__) && defined(__GNUC__)
/* Here a call costs more than these lookups. As with getc, the functions exist too. */
typedef uint32_t __attribute__((may_alias)) eh_stored_time;
#define eh_table_setting(table) ((uint16_t)(table)->setting)
#define eh_table_interval_ms(table) ((uint32_t)*(const eh_stored_time *)(table)->time)
#endif

#ifdef __cplusplus
}
#endif

#endif
