#include "chain/zones.h"

#include <math.h>

double chance_of_reading_above(int64_t level, int64_t edge, double noise)
{
    if (edge <= 0)
        return 1.0;
    double distance = (double)(level - edge) + 0.5;
    if (distance > NOISE_REACH * noise)
        return 1.0;
    return distance < -NOISE_REACH * noise ? 0.0 : 0.5 * erfc(-distance / (noise * sqrt(2.0)));
}

Problem chain_read_zones(const Comparators *comparators, const ZoneReadings *readings, const ZoneChances *out,
                         int64_t *result)
{
    int64_t count = readings->levels.count, room = out->chances.count, rows = 0;
    REQUIRE(comparators->falls.count == comparators->rises.count && readings->held_zones.count == count);
    REQUIRE(readings->lowest_zones.count == count && readings->highest_zones.count == count);
    REQUIRE(out->readings.count == room && out->zones.count == room);
    for (int64_t reading = 0; reading < count; reading++) {
        int64_t level = readings->levels.items[reading], held = readings->held_zones.items[reading];
        int64_t lowest = readings->lowest_zones.items[reading], highest = readings->highest_zones.items[reading];
        REQUIRE(0 <= level && level < comparators->noise.count && 0 <= lowest && highest <= comparators->rises.count);
        double at_least_this = 1.0;
        for (int64_t zone = lowest; zone <= highest; zone++) {
            const Ints *edges = held > zone ? &comparators->falls : &comparators->rises;
            double noise = comparators->noise.items[level];
            double above = zone < highest ? chance_of_reading_above(level, edges->items[zone], noise) : 0.0;
            if (at_least_this > above) {
                REQUIRE(rows < room);
                out->readings.items[rows] = reading;
                out->zones.items[rows] = zone;
                out->chances.items[rows++] = at_least_this - above;
            }
            at_least_this = above;
        }
    }
    *result = rows;
    return NULL;
}
