/* These functions give the chance of each zone, for a reading with noise and hysteresis. */
#pragma once

#include "arrays.h"

/* Beyond this many standard deviations the chance is below 1e-15, and is taken as zero. */
typedef enum {
    NOISE_REACH = 8,
} NoiseReach;

/* Return the chance that a reading at `level` is at or above `edge`. `noise` is its standard deviation, in quanta. */
double chance_of_reading_above(int64_t level, int64_t edge, double noise);

typedef struct {
    Doubles noise;     /* by level */
    Ints rises, falls; /* by threshold: the level at which its comparator turns on, and below which it turns off */
} Comparators;

/* Readings, each at a level and coming from a held zone, with the range of zones that it can end in. */
typedef struct {
    Ints levels, held_zones, lowest_zones, highest_zones;
} ZoneReadings;

/* A row for each zone that a reading ends in: the index of the reading, the zone and its chance. */
typedef struct {
    Ints readings, zones;
    Doubles chances;
} ZoneChances;

/* Find the zones that each reading can end in, and their chances. The result is the number of rows filled in. */
Problem chain_read_zones(const Comparators *comparators, const ZoneReadings *readings, const ZoneChances *out,
                         int64_t *result);
