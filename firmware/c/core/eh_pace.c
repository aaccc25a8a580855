/* The pace law: how a node with a paced table picks its zone at each wake.
 *
 * The node keeps a mean of the zones that it has used, and guesses from its charge whether it is light or dark. It
 * compares its charge with a target that climbs through the day and falls through the night, and moves from the mean
 * zone in proportion to the difference.
 *
 * docs/reference/table-format.md states the law in exact integers. Here every value has 16 bits, and saturates only
 * where that changes no result. Charge runs from 0 to 65,535, and a step is 256 of it. Time is in units of 1,024 ms. */
#include "eh_table.h"

#if EH_READS_PACE
#include "eh_pace.h"

/* Offsets in the law, which is the table's field `pace` and the packet costs that follow it. */
enum { RESERVE_AND_SCALE, MEMORY, START, GAIN, DUSK_TARGET, DARK_FALL, DAWN_TARGET, LIGHT_CLIMB, FULL, SWING, COSTS };

enum { MEAN_FRACTION_BITS = 11, MAX_ERROR_STEPS = 255 };

/* An hour, and the elapsed time from which one counts as over. */
enum { HOUR_LENGTH = 3516, HOUR_IS_OVER = 3400 };
#define MAX_FRAME_LENGTH 0xC000u

/* Light and dark each last at least MIN_HOURS, and the count of hours stops at MAX_HOURS. */
enum { MIN_HOURS = 3, MAX_HOURS = 12 };

/* The state's word `pace` holds whether it is light, and the mean zone. */
#define LIGHT_BIT 0x8000u
#define MEAN_BITS 0x7FFFu

/* The word `clock` holds the hours since dawn or dusk, above the time elapsed in this hour. */
#define HOURS_SHIFT 12
#define ELAPSED_BITS 0x0FFFu

static uint16_t word_at(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] | (unsigned)bytes[1] << 8);
}

static uint16_t smaller(uint16_t left, uint16_t right)
{
    return left < right ? left : right;
}

static uint16_t saturating_add(uint16_t left, uint16_t right)
{
    uint16_t sum = (uint16_t)(left + right);
    return sum >= left ? sum : UINT16_MAX;
}

static uint16_t saturating_subtract(uint16_t left, uint16_t right)
{
    return left > right ? (uint16_t)(left - right) : 0;
}

/* Multiply by shifts and sums, as a small chip has no multiplier. It is quickest with a small `count`. */
static uint16_t saturating_multiply(uint16_t value, uint16_t count)
{
    uint16_t product = 0;
    for (; count != 0; count >>= 1) {
        if (count & 1)
            product = saturating_add(product, value);
        value = saturating_add(value, value);
    }
    return product;
}

static uint16_t reserve_zone_of(const uint8_t *law)
{
    return law[RESERVE_AND_SCALE] & 15u;
}

static bool law_is_valid(const eh_table *table)
{
    const uint8_t *law = table->pace;
    return table->last_zone > 0 && reserve_zone_of(law) <= table->last_zone && law[MEMORY] <= MEAN_FRACTION_BITS;
}

/* Convert a reading to a charge: its excess over the rise of zone 1, scaled up. */
static uint16_t charge_of(const eh_table *table, uint16_t reading)
{
    uint16_t charge = saturating_subtract(reading, word_at(table->rises + 2));
    for (unsigned scale = table->pace[RESERVE_AND_SCALE] >> 4; scale != 0; scale--)
        charge = saturating_add(charge, charge);
    return charge;
}

/* Decide whether it is light, by whether the last hour left more charge than darkness would have. */
static void begin_hour(eh_pace *state, const uint8_t *law, uint16_t charge, bool is_full)
{
    bool was_light = (state->pace & LIGHT_BIT) != 0;
    bool is_light = is_full || saturating_subtract(charge, state->expected) > 16u * law[SWING];
    if (is_light != was_light && state->clock >> HOURS_SHIFT >= MIN_HOURS) {
        state->pace ^= LIGHT_BIT;
        state->clock = 0;
    }
    state->expected = charge;
}

/* Return the charge to aim for in this hour, in steps. It may be negative. */
static int target_steps(const eh_pace *state, const uint8_t *law)
{
    uint16_t hours = state->clock >> HOURS_SHIFT;
    if (state->pace & LIGHT_BIT)
        return law[DAWN_TARGET] + (int)(saturating_multiply(law[LIGHT_CLIMB], hours) >> 2);
    return law[DUSK_TARGET] - (int)(saturating_multiply(law[DARK_FALL], hours) >> 2);
}

/* Return the mean zone, corrected for the distance from the target. The result is held within 0 to 63. */
static uint16_t wanted_zone(const eh_pace *state, const uint8_t *law, uint16_t charge)
{
    int error_steps = (int)(charge >> 8) - target_steps(state, law);
    uint16_t distance_steps = smaller((uint16_t)(error_steps < 0 ? -error_steps : error_steps), MAX_ERROR_STEPS);
    /* These two are in 1/1024 of a zone. The 512 rounds the result. */
    uint16_t correction = saturating_multiply(law[GAIN], distance_steps);
    uint16_t mean = (uint16_t)(((state->pace & MEAN_BITS) >> 1) + 512);
    return (error_steps < 0 ? saturating_subtract(mean, correction) : saturating_add(mean, correction)) >> 10;
}

/* Take the cost of the present zone's packets from the charge that is expected at the end of the hour. */
static void account_for_packets(eh_pace *state, const eh_table *table)
{
    size_t radio = table->layout & EH_LAYOUT_RADIO_BY_ZONE ? table->zone : 0;
    uint16_t cost = word_at(table->pace + COSTS + 2 * radio);
    state->expected = saturating_subtract(state->expected, saturating_multiply(cost, table->packets));
}

/* Return the present zone's time in units of 1,024 ms. It is shifted in halves: a long shift would need a library. */
static uint16_t frame_length(const eh_table *table)
{
    uint32_t rounded_ms = eh_table_interval_ms(table) + 512;
    uint16_t high = (uint16_t)(rounded_ms >> 16), low = (uint16_t)rounded_ms;
    return high < MAX_FRAME_LENGTH >> 6 ? (uint16_t)(high << 6 | low >> 10) : MAX_FRAME_LENGTH;
}

/* Move the clock on to the next wake. Each hour that ends, to the nearest, adds the present zone to the mean. */
static void advance_clock(eh_pace *state, const eh_table *table)
{
    uint16_t hours = state->clock >> HOURS_SHIFT;
    uint16_t elapsed = (uint16_t)((state->clock & ELAPSED_BITS) + frame_length(table));
    if (elapsed >= HOUR_IS_OVER) {
        unsigned memory = table->pace[MEMORY];
        uint16_t zone_share = (uint16_t)(table->zone << (MEAN_FRACTION_BITS - memory));
        for (; elapsed >= HOUR_LENGTH / 2; elapsed = saturating_subtract(elapsed, HOUR_LENGTH)) {
            state->pace = (uint16_t)(state->pace + zone_share - ((state->pace & MEAN_BITS) >> memory));
            hours = smaller((uint16_t)(hours + 1), MAX_HOURS);
        }
        elapsed = 0;
    }
    state->clock = (uint16_t)(hours << HOURS_SHIFT | elapsed);
}

bool eh_pace_open(eh_table *table, const uint8_t *bytes, size_t size)
{
    if (eh_table_open_zones(table, bytes, size) && (!EH_TABLE_IS_PACED(table) || law_is_valid(table)))
        return true;
    eh_table_close(table);
    return false;
}

void eh_pace_reset(eh_pace *state, const eh_table *table)
{
    state->pace = EH_TABLE_IS_PACED(table) ? (uint16_t)(table->pace[START] << 7) : 0;
    state->expected = state->clock = 0;
}

uint16_t eh_pace_wake(eh_pace *state, eh_table *table, uint16_t reading)
{
    eh_table_track(table, reading);
    if (!EH_TABLE_IS_PACED(table))
        return table->packets;

    const uint8_t *law = table->pace;
    uint16_t charge = charge_of(table, reading), reserve_zone = reserve_zone_of(law);
    bool is_full = charge >> 8 >= law[FULL];
    if ((state->clock & ELAPSED_BITS) == 0)
        begin_hour(state, law, charge, is_full);
    if (table->zone > reserve_zone && !is_full) {
        uint16_t wanted = wanted_zone(state, law, charge);
        if (wanted < table->zone)
            eh_table_set_zone(table, wanted > reserve_zone ? wanted : reserve_zone);
    }
    account_for_packets(state, table);
    advance_clock(state, table);
    return table->packets;
}

#endif
