/* The check and lookup of a table. With eh_table.c this stands alone: it calls no library and no hardware.
 * The bytes are specified in docs/reference/table-format.md. */
#ifndef EH_TABLE_H
#define EH_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Which of the versions 1 and 2 to read: 1, 2, or 3 for both. Define it alike for every file of the core. */
#ifndef EH_TABLE_FORMATS
#define EH_TABLE_FORMATS 3
#endif

/* 1 lets eh_pace.h read paced tables, which are of version 2. Define it alike for every file of the core. */
#ifndef EH_PACE
#define EH_PACE 0
#endif
#define EH_READS_PACE (EH_PACE != 0 && EH_TABLE_FORMATS != 1)

/* 1 also reads version 3, which switches optional loads, and needs eh_loads.c. Define it alike for every file. */
#ifndef EH_LOADS
#define EH_LOADS 0
#endif
#define EH_READS_LOADS (EH_LOADS != 0 && EH_TABLE_FORMATS != 1)

#define EH_POWER_NOT_STATED INT16_MIN
#define EH_ALL_LOADS 0xFF

enum { EH_UNIT_LEVEL = 0, EH_UNIT_MV = 1 };

/* The bits of the layout byte, from version 2 on. */
enum {
    EH_LAYOUT_UNIT = 1,
    EH_LAYOUT_INTERVALS = 2,
    EH_LAYOUT_ONE_GAP = 4,
    EH_LAYOUT_FALLS_BY_ZONE = 8,
    EH_LAYOUT_RADIO_BY_ZONE = 16,
    EH_LAYOUT_WIDE_NUMBERS = 32,
    EH_LAYOUT_WIDE_PACKETS = 64,
    EH_LAYOUT_PACE = 128
};

/* An open table, which is read in place, and the zone that the node is in. Use the functions, not the members. */
typedef struct {
    const uint8_t *bytes;
    size_t size; /* 0 without a valid table, as is `version` */
    uint8_t version;
    uint8_t layout; /* 0 in version 1 */
    uint16_t last_zone;

    /* The present zone and what it sends. In version 1, `row` points to its fields. */
    uint16_t zone, setting, packets;
    const uint8_t *row;

    /* Where zone 0's entry is in each column. Version 1 uses only the first two. */
    const uint8_t *rises, *falls, *powers, *actions, *packet_counts;
    const uint8_t *idle_if_zero; /* the settings if each zone has its own, and otherwise the actions */
    const uint8_t *pace;         /* the numbers of a paced table's law, or version 3's masks */
    uint16_t first_setting;      /* without RADIO_BY_ZONE, the setting of every zone that sends */
    uint16_t gap;                /* how far each zone's fall lies under its entry in `falls` */
} eh_table;

/* All that a node remembers for a paced table. Any three words are a valid state. See eh_pace.h. */
typedef struct {
    uint16_t pace, expected, clock;
} eh_pace;

/* Check `size` bytes, which must outlive `table`, and start in zone 0. If they are not a valid table, return false
 * and close `table`. A paced table is refused in every build, since tracking alone would overspend: see eh_pace.h. */
bool eh_table_open(eh_table *table, const uint8_t *bytes, size_t size);

/* Leave `table` with a single zone, which is idle. Its unit and its times then read 0. */
void eh_table_close(eh_table *table);

/* Move to the zone that `reading` leads to. Return that zone's packets until the next reading: 0 when it is idle. */
uint16_t eh_table_track(eh_table *table, uint16_t reading);

/* Move to a zone by its number, as after a sleep that loses RAM. If there is no such zone, stay and return false. */
bool eh_table_set_zone(eh_table *table, uint16_t number);

/* Return the present zone's number, and what to do there. */
uint16_t eh_table_zone(const eh_table *table);
uint16_t eh_table_action(const eh_table *table);
uint16_t eh_table_setting(const eh_table *table);
int16_t eh_table_power_cdbm(const eh_table *table);
uint16_t eh_table_packets(const eh_table *table);

/* Return the time from this zone's reading to the next: its interval, or else the frame. Call this before the reading
 * that follows the packets, which may move the zone. */
uint32_t eh_table_interval_ms(const eh_table *table);

#if EH_READS_LOADS
/* Return the optional loads that are on in this zone, with the scenario's first in bit 0. Call this after a frame's
 * first reading, and hold them until the next frame's. A table without masks gives EH_ALL_LOADS, as its sign-off
 * assumes, and a closed one gives 0. */
uint8_t eh_table_loads(const eh_table *table);

/* Return the size of the masks, or 0 unless this is a valid header of version 3. Only eh_table.c should call this. */
size_t eh_loads_size(const uint8_t *header);
#endif

/* Return the frame, or the longest interval, so that a program that knows only frames never wakes too often. */
uint32_t eh_table_frame_ms(const eh_table *table);

/* Return the unit of a reading: EH_UNIT_LEVEL or EH_UNIT_MV. */
uint8_t eh_table_unit(const eh_table *table);

/* Return the size that the header at `bytes` gives its table, or 0 if it has no zones or exceeds `available`. */
size_t eh_table_stated_size(const uint8_t *bytes, size_t available);

/* Tell whether eh_pace_open has opened a paced table here. In a build without pace this is the constant false. */
#define EH_TABLE_IS_PACED(table) (EH_READS_PACE && ((table)->layout & EH_LAYOUT_PACE) != 0)

/* Tell whether the open table has a mask of loads for each zone. In a build without loads this is false too. */
#define EH_TABLE_HAS_LOADS(table) (EH_READS_LOADS && (table)->version == 3)

/* Do as eh_table_open, but accept a paced table without checking its pace. Only eh_pace.c should call this. */
bool eh_table_open_zones(eh_table *table, const uint8_t *bytes, size_t size);

#ifdef __cplusplus
}
#endif

#endif
