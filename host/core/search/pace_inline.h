/* The pace law of docs/table-format.md, for all lanes at once. Its numbers are whole and below 2^24, so floats hold
 * them exactly. Its time counts in ticks of 1,024 ms. */
#pragma once

#include "search/lanes_inline.h"
#include "search/side_by_side.h"

enum { HOUR_TICKS = 3516, HOUR_IS_OVER_TICKS = 3400, LEAST_PHASE_HOURS = 3, LAST_PHASE_HOUR = 12 };

typedef struct {
    Floats empty_reading, charge_a_reading; /* the charge is the reading above zone 1's rise, scaled */
    Floats hour_weight, start, gain, dusk, fall, dawn, climb, full, swing;
    Wholes reserve_zone;
} LaneLaws;

typedef struct {
    Floats mean_zone; /* in 1/2048 */
    Floats expected, hours, ticks;
    Mask is_light;
} LanePace;

/* A zone, and how far the reading can move either way before the law picks another within this hour. */
typedef struct {
    Wholes zone;
    Floats room_below, room_above;
} PacedChoice;

static inline void lane_laws_set(LaneLaws *laws, int lane, const PaceLaw *law, int64_t empty_reading)
{
    laws->empty_reading[lane] = (float)empty_reading;
    laws->charge_a_reading[lane] = (float)(1 << (law->scale & 15));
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
    pace->mean_zone = choose(mask, laws->start * 128, pace->mean_zone);
    pace->expected = only(~mask, pace->expected);
    pace->hours = only(~mask, pace->hours);
    pace->ticks = only(~mask, pace->ticks);
    pace->is_light &= ~mask;
}

/* For a number that is known to lie within 0 and 2^24. */
LANEWISE Floats whole_part(Floats value)
{
    return to_floats(to_wholes(value));
}

LANEWISE PacedChoice pace_choose(LanePace *pace, const LaneLaws *laws, Mask waking, Wholes allowed, Floats reading)
{
    Floats charge = floored((reading - laws->empty_reading) * laws->charge_a_reading, 0xFFFF);
    Floats steps = whole_part(charge / 256);
    Mask is_full = steps >= laws->full, begins_an_hour = waking & (pace->ticks == 0);
    Mask is_light = is_full | (charge > pace->expected + 16 * laws->swing);
    Mask turns = begins_an_hour & (is_light ^ pace->is_light) & (pace->hours >= (float)LEAST_PHASE_HOURS);
    pace->is_light ^= turns;
    pace->hours = only(~turns, pace->hours);
    pace->expected = choose(begins_an_hour, charge, pace->expected);

    Floats moved = whole_part(choose(pace->is_light, laws->climb, laws->fall) * pace->hours / 4);
    Floats target = choose(pace->is_light, laws->dawn + moved, laws->dusk - moved);
    Floats error = lower(higher(steps - target, each(-255)), each(255));
    Floats wish = whole_part(pace->mean_zone / 2) + laws->gain * error + 512; /* in 1/1024 of a zone */
    Floats wanted = lower(higher(floored(wish / 1024, 64), to_floats(laws->reserve_zone)), to_floats(allowed));
    Mask is_free = (allowed > laws->reserve_zone) & ~is_full;

    Floats steps_a_wish = 1 / higher(laws->gain, each(1e-3f));
    Floats below = choose(wanted > to_floats(laws->reserve_zone), (wish - 1024 * wanted) * steps_a_wish, each(256));
    Floats above = choose(wanted < to_floats(allowed), (1024 * (wanted + 1) - wish) * steps_a_wish - 1, each(256));
    Floats readings_a_step = 256 / laws->charge_a_reading;
    return (PacedChoice){
        .zone = choose_wholes(is_free, to_wholes(wanted), allowed),
        .room_below = choose(is_full, steps - laws->full, below) * readings_a_step,
        .room_above = choose(is_full, each(256), lower(above, laws->full - steps - 1)) * readings_a_step,
    };
}

/* How many wakes can be taken together, of which only the last may end the hour. */
LANEWISE Floats wakes_in_the_hour(const LanePace *pace, Floats ticks_a_wake)
{
    return (HOUR_IS_OVER_TICKS - 0.5f - pace->ticks) / ticks_a_wake + 1;
}

/* Count `wakes` in `zone`. That is 0 in the lanes that sleep on. */
LANEWISE void pace_account(LanePace *pace, const LaneLaws *laws, Wholes zone, Floats wakes, Floats spending,
                           Floats ticks_a_wake)
{
    pace->expected = higher(pace->expected - wakes * spending, each(0));
    Floats ticks = pace->ticks + wakes * ticks_a_wake;
    Mask ends_an_hour = ticks >= (float)HOUR_IS_OVER_TICKS;
    pace->ticks = only(~ends_an_hour, ticks);
    while (any(ends_an_hour)) {
        Floats change = to_floats(zone) * 2048 * laws->hour_weight - whole_part(pace->mean_zone * laws->hour_weight);
        pace->mean_zone += only(ends_an_hour, change);
        pace->hours = lower(pace->hours + only(ends_an_hour, each(1)), each(LAST_PHASE_HOUR));
        ticks -= (float)HOUR_TICKS;
        ends_an_hour &= ticks >= (float)HOUR_TICKS / 2;
    }
}
