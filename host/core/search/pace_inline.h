/* This is the pace law of docs/reference/table-format.md, for all lanes at once. Its numbers are whole and below 2^24,
 * so floats hold them exactly. Its time is in units of 1,024 ms. */
#pragma once

#include "search/lanes_inline.h"
#include "search/side_by_side.h"

enum { HOUR_LENGTH = 3516, HOUR_IS_OVER = 3400, MIN_HOURS = 3, MAX_HOURS = 12 };

typedef struct {
    Floats empty_reading, charge_per_reading; /* the charge is the reading above zone 1's rise, scaled */
    Floats hour_weight, start, gain, dusk, fall, dawn, climb, full, swing;
    LaneInts reserve_zone;
} LaneLaws;

typedef struct {
    Floats mean_zone; /* in 1/2048 */
    Floats expected, hours;
    Floats elapsed; /* in this hour */
    Mask is_light;
} LanePace;

/* A zone, and how far the reading can move either way before the law picks another within this hour. */
typedef struct {
    LaneInts zone;
    Floats room_below, room_above;
} PacedChoice;

static inline void lane_laws_set(LaneLaws *laws, int lane, const PaceLaw *law, int64_t empty_reading)
{
    laws->empty_reading[lane] = (float)empty_reading;
    laws->charge_per_reading[lane] = (float)(1 << (law->scale & 15));
    laws->hour_weight[lane] = 1.0f / (float)(1 << (law->memory & 15));
    laws->start[lane] = (float)law->start;
    laws->gain[lane] = (float)law->gain;
    laws->dusk[lane] = (float)law->dusk;
    laws->fall[lane] = (float)law->fall;
    laws->dawn[lane] = (float)law->dawn;
    laws->climb[lane] = (float)law->climb;
    laws->full[lane] = (float)law->full;
    laws->swing[lane] = (float)law->swing;
    laws->reserve_zone[lane] = (int32_t)(law->reserve_zone & 15);
}

LANEWISE void pace_reset(LanePace *pace, const LaneLaws *laws, Mask mask)
{
    pace->mean_zone = blend(mask, laws->start * 128, pace->mean_zone);
    pace->expected = masked(~mask, pace->expected);
    pace->hours = masked(~mask, pace->hours);
    pace->elapsed = masked(~mask, pace->elapsed);
    pace->is_light &= ~mask;
}

/* Round down a number that is known to lie within 0 and 2^24. */
LANEWISE Floats whole_part(Floats value)
{
    return to_floats(to_ints(value));
}

/* Choose a zone up to `allowed`, as eh_pace_wake does. Only the lanes of `waking` may begin an hour. */
LANEWISE PacedChoice pace_choose(LanePace *pace, const LaneLaws *laws, Mask waking, LaneInts allowed, Floats reading)
{
    Floats charge = floored((reading - laws->empty_reading) * laws->charge_per_reading, 0xFFFF);
    Floats steps = whole_part(charge / 256);
    Mask is_full = steps >= laws->full, begins_an_hour = waking & (pace->elapsed == 0);
    Mask is_light = is_full | (charge > pace->expected + 16 * laws->swing);
    Mask turns = begins_an_hour & (is_light ^ pace->is_light) & (pace->hours >= (float)MIN_HOURS);
    pace->is_light ^= turns;
    pace->hours = masked(~turns, pace->hours);
    pace->expected = blend(begins_an_hour, charge, pace->expected);

    Floats moved = whole_part(blend(pace->is_light, laws->climb, laws->fall) * pace->hours / 4);
    Floats target = blend(pace->is_light, laws->dawn + moved, laws->dusk - moved);
    Floats error = lane_min(lane_max(steps - target, broadcast(-255)), broadcast(255));
    Floats unrounded = whole_part(pace->mean_zone / 2) + laws->gain * error + 512; /* in 1/1024 of a zone */
    Floats wanted =
        lane_min(lane_max(floored(unrounded / 1024, 64), to_floats(laws->reserve_zone)), to_floats(allowed));
    Mask is_free = (allowed > laws->reserve_zone) & ~is_full;

    Floats steps_per_unit = 1 / lane_max(laws->gain, broadcast(1e-3f));
    Floats below =
        blend(wanted > to_floats(laws->reserve_zone), (unrounded - 1024 * wanted) * steps_per_unit, broadcast(256));
    Floats above =
        blend(wanted < to_floats(allowed), (1024 * (wanted + 1) - unrounded) * steps_per_unit - 1, broadcast(256));
    Floats readings_per_step = 256 / laws->charge_per_reading;
    return (PacedChoice){
        .zone = blend_ints(is_free, to_ints(wanted), allowed),
        .room_below = blend(is_full, steps - laws->full, below) * readings_per_step,
        .room_above = blend(is_full, broadcast(256), lane_min(above, laws->full - steps - 1)) * readings_per_step,
    };
}

/* Return how many wakes can be merged, so that only the last may end the hour. */
LANEWISE Floats wakes_in_the_hour(const LanePace *pace, Floats wake_length)
{
    return (HOUR_IS_OVER - 0.5f - pace->elapsed) / wake_length + 1;
}

/* Account for `wakes` wakes in `zone`. `wakes` is 0 in the lanes that sleep on. */
LANEWISE void pace_account(LanePace *pace, const LaneLaws *laws, LaneInts zone, Floats wakes, Floats spending,
                           Floats wake_length)
{
    pace->expected = lane_max(pace->expected - wakes * spending, broadcast(0));
    Floats elapsed = pace->elapsed + wakes * wake_length;
    Mask ends_an_hour = elapsed >= (float)HOUR_IS_OVER;
    pace->elapsed = masked(~ends_an_hour, elapsed);
    while (any(ends_an_hour)) {
        Floats change = to_floats(zone) * 2048 * laws->hour_weight - whole_part(pace->mean_zone * laws->hour_weight);
        pace->mean_zone += masked(ends_an_hour, change);
        pace->hours = lane_min(pace->hours + masked(ends_an_hour, broadcast(1)), broadcast(MAX_HOURS));
        elapsed -= (float)HOUR_LENGTH;
        ends_an_hour &= elapsed >= (float)HOUR_LENGTH / 2;
    }
}
