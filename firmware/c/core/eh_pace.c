/* The law is stated in exact integers. Here every value has 16 bits, and saturates where that changes no result. */
#include "eh_table.h"

#if EH_READS_PACE
#include "eh_pace.h"

enum { ZONE_COUNT = 4 };                    /* an offset in a table; a paced one's count fits the low byte */
enum { INTERVALS = 2, RADIO_BY_ZONE = 16 }; /* bits of its layout */
enum { RESERVE_AND_SCALE, MEMORY, START, GAIN, DUSK, FALL, DAWN, CLIMB, FULL, SWING, COSTS }; /* offsets in a law */

enum { MEAN_FRACTION_BITS = 11, MOST_ERROR_STEPS = 255 };
enum { HOUR_BEATS = 3516, HOUR_IS_OVER_BEATS = 3400, LEAST_HOURS = 3, LAST_HOUR = 12 };

#define MOST_BEATS 0xC000u
#define LIGHT 0x8000u /* this and the next are the fields of `pace` */
#define MEAN 0x7FFFu
#define BEATS 0x0FFFu /* this and the next are of `clock` */
#define ONE_HOUR 0x1000u

/* Left alone, clang copies a loop into each caller, and for the MSP430 turns short branches into longer code. */
#if defined(__MSP430__) && defined(__GNUC__)
#define OUT_OF_LINE __attribute__((noinline))
#define KEEP_BRANCH() __asm__ volatile("")
#else
#define OUT_OF_LINE
#define KEEP_BRANCH() (void)0
#endif

static uint16_t word_at(const uint8_t *at)
{
    return (uint16_t)(at[0] | (unsigned)at[1] << 8);
}

static const uint8_t *law_of(const eh_table *table)
{
    return (const uint8_t *)table->packet_counts + (table->layout & INTERVALS ? 0 : table->bytes[ZONE_COUNT]);
}

static uint16_t capped_sum(uint16_t left, uint16_t right)
{
    uint16_t sum = (uint16_t)(left + right);
    if (sum >= left)
        return sum;
    KEEP_BRANCH();
    return UINT16_MAX;
}

static uint16_t capped_double(uint16_t value)
{
    if (value > UINT16_MAX / 2)
        return UINT16_MAX;
    KEEP_BRANCH();
    return (uint16_t)(2 * value);
}

static uint16_t excess(uint16_t value, uint16_t base)
{
    if (value <= base)
        return 0;
    KEEP_BRANCH();
    return (uint16_t)(value - base);
}

/* By shifts and sums, as a small chip has no multiplier. It is quickest with a small `count`. */
static OUT_OF_LINE uint16_t capped_product(uint16_t value, uint16_t count)
{
    uint16_t product = 0;
    for (; count != 0; count >>= 1) {
        if (count & 1)
            product = capped_sum(product, value);
        value = capped_double(value);
    }
    return product;
}

static uint16_t charge_of(const eh_table *table, const uint8_t *law, uint16_t reading)
{
    uint16_t charge = excess(reading, word_at((const uint8_t *)table->rises + table->step));
    for (unsigned scale = law[RESERVE_AND_SCALE] >> 4; scale != 0; scale--)
        charge = capped_double(charge);
    return charge;
}

static void begin_hour(eh_pace *state, const uint8_t *law, uint16_t charge, bool is_full)
{
    bool is_light = is_full || excess(charge, state->expected) > 16u * law[SWING];
    if (is_light != (state->pace >= LIGHT) && state->clock >= LEAST_HOURS * ONE_HOUR) {
        state->pace ^= LIGHT;
        state->clock = 0;
    }
    state->expected = charge;
}

/* Any result under 0 or over 63 is held at that, since the zones lie between. */
static uint16_t wanted_zone(const eh_pace *state, const uint8_t *law, uint16_t charge)
{
    bool light = state->pace >= LIGHT;
    int moved_steps = (int)(capped_product(law[light ? CLIMB : FALL], state->clock / ONE_HOUR) >> 2);
    int error_steps = (int)(charge >> 8) - (light ? law[DAWN] + moved_steps : law[DUSK] - moved_steps);
    uint16_t distance_steps = (uint16_t)(error_steps < 0 ? -error_steps : error_steps);
    uint16_t push = capped_product(law[GAIN], distance_steps < MOST_ERROR_STEPS ? distance_steps : MOST_ERROR_STEPS);
    uint16_t rounded_mean = (uint16_t)(((state->pace & MEAN) >> 1) + 512);
    return (uint16_t)((error_steps < 0 ? excess(rounded_mean, push) : capped_sum(rounded_mean, push)) >> 10);
}

static uint16_t beats_of(uint32_t time_ms)
{
    uint32_t rounded_ms = time_ms + 512;
    uint16_t high = (uint16_t)(rounded_ms >> 16), low = (uint16_t)rounded_ms;
    return high < MOST_BEATS >> 6 ? (uint16_t)(high << 6 | low >> 10) : MOST_BEATS;
}

/* One hour for each HOUR_BEATS in `beats`, to the nearest. */
static void end_hours(eh_pace *state, unsigned memory, uint16_t zone, uint16_t beats)
{
    uint16_t share = (uint16_t)(zone << (MEAN_FRACTION_BITS - memory)), clock = state->clock & (uint16_t)~BEATS;
    for (; beats >= HOUR_BEATS / 2; beats = excess(beats, HOUR_BEATS)) {
        state->pace = (uint16_t)(state->pace + share - ((state->pace & MEAN) >> memory));
        clock = (uint16_t)(clock < LAST_HOUR * ONE_HOUR ? clock + ONE_HOUR : LAST_HOUR * ONE_HOUR);
    }
    state->clock = clock;
}

static void account_for_frame(eh_pace *state, const eh_table *table, const uint8_t *law, uint16_t zone)
{
    uint16_t cost = word_at(law + COSTS + (table->layout & RADIO_BY_ZONE ? table->at : 0));
    state->expected = excess(state->expected, capped_product(cost, table->packets));
    uint16_t frame_beats = beats_of(eh_table_interval_ms(table));
    uint16_t beats = (uint16_t)((state->clock & BEATS) + frame_beats);
    if (beats < HOUR_IS_OVER_BEATS)
        state->clock = (uint16_t)(state->clock + frame_beats);
    else
        end_hours(state, law[MEMORY], zone, beats);
}

static bool law_is_sound(const eh_table *table)
{
    const uint8_t *law = law_of(table);
    return (law[RESERVE_AND_SCALE] & 15) < table->bytes[ZONE_COUNT] && law[MEMORY] <= MEAN_FRACTION_BITS;
}

bool eh_pace_open(eh_table *table, const uint8_t *bytes, size_t size)
{
    if (eh_table_open_zones(table, bytes, size) && (!EH_TABLE_IS_PACED(table) || law_is_sound(table)))
        return true;
    return eh_table_open_zones(table, NULL, 0);
}

void eh_pace_reset(eh_pace *state, const eh_table *table)
{
    state->pace = EH_TABLE_IS_PACED(table) ? (uint16_t)(law_of(table)[START] << 7) : 0;
    state->expected = state->clock = 0;
}

uint16_t eh_pace_wake(eh_pace *state, eh_table *table, uint16_t reading)
{
    eh_table_track(table, reading);
    if (EH_TABLE_IS_PACED(table)) {
        const uint8_t *law = law_of(table);
        uint16_t charge = charge_of(table, law, reading);
        uint16_t zone = eh_table_zone(table), reserve_zone = law[RESERVE_AND_SCALE] & 15u;
        bool is_full = charge >> 8 >= law[FULL];
        if ((state->clock & BEATS) == 0)
            begin_hour(state, law, charge, is_full);
        if (zone > reserve_zone && !is_full) {
            uint16_t wanted = wanted_zone(state, law, charge);
            if (wanted < zone) {
                zone = wanted > reserve_zone ? wanted : reserve_zone;
                eh_table_set_zone(table, zone);
            }
        }
        account_for_frame(state, table, law, zone);
    }
    return table->packets;
}

#endif
