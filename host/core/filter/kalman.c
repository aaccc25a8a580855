#include "filter/kalman.h"

#include "numbers_inline.h"

#define FLICKER_TIME_S 3600.0
#define WEATHER_TIME_S (6 * 3600.0)
/* A reading further off than so many standard deviations is an outlier, unless the next one confirms it. */
#define OUTLIER_DEVIATIONS 4.0
/* These are shares of the store: the least span over which a slope is taken, and the standard deviation of the level of
 * a node that may have died. */
#define SLOPE_SPAN 1e-3
#define DEVIATION_AFTER_BROWNOUT 0.1
#define ROOT_OF_TWO_PI 2.5066282746310002

typedef struct {
    double level_j, weather;
    double level_variance, covariance, weather_variance;
    double last_error_v;
} FilterState;

static inline double square_of(double value)
{
    return value * value;
}

/* Return the slope of the store's voltage, over the span in which the level may lie. */
static double volts_per_joule(const Store *store, double level_j, double variance)
{
    double span_j = clamped(sqrt(variance), SLOPE_SPAN * store->capacity_j, store->capacity_j / 4);
    level_j = at_least(level_j, span_j);
    return (store_volts(store, level_j + span_j) - store_volts(store, level_j - span_j)) / (2 * span_j);
}

/* A full store takes no more. Give the level the mean and variance of min(x, capacity), for a normal x. */
static void cap_the_estimate(FilterState *state, double capacity_j)
{
    double deviation_j = sqrt(state->level_variance), room = (capacity_j - state->level_j) / deviation_j;
    if (room > 6)
        return;
    if (room < -6) {
        state->level_j = capacity_j;
        state->level_variance = state->covariance = 0;
        return;
    }
    double above = erfc(room / sqrt(2.0)) / 2, density = exp(-room * room / 2) / ROOT_OF_TWO_PI;
    double cut = density - room * above;
    state->level_j -= deviation_j * cut;
    state->level_variance *= at_least(1 - above + room * room * above - room * density - cut * cut, 0.0);
    state->covariance *= 1 - above;
}

/* Move the level's estimate through one span, and add that span's uncertainty. */
static void predict_level(FilterState *state, const Circuit *circuit, const FilterSpans *spans, int64_t span,
                          const FilterNoise *noise)
{
    const Store *store = &circuit->store;
    double seconds = spans->seconds.items[span], design_w = spans->design_harvest_w.items[span];
    double capacity_j = store->capacity_j, harvest_w = spans->harvest_w.items[span] + state->weather * design_w;
    Drain drain = state->level_j >= 0 ? circuit->awake_drain : circuit->dead_drain;
    drain.power_w += spans->load_w.items[span];
    bool is_cold = state->level_j < circuit->charger.cold_below_j;
    /* How far the level moves for each unit of the weather. */
    double sensitivity_j = charger_efficiency(&circuit->charger, store, is_cold, state->level_j) * design_w * seconds;
    Integrated end = circuit_advance(circuit, drain, state->level_j, at_least(harvest_w, 0.0), seconds);
    state->level_j = at_least(end.level_j, store->floor_j);

    double load_j = noise->load * spans->design_load_w.items[span] * seconds;
    double white = square_of(noise->flicker * sensitivity_j) + square_of(load_j), variance = state->level_variance;
    variance += sensitivity_j * (2 * state->covariance + sensitivity_j * state->weather_variance) +
                white * FLICKER_TIME_S / seconds;
    variance += spans->count_variances.items[span] + square_of(1e-9 * capacity_j);
    variance +=
        clamped(-state->level_j / SLOPE_SPAN, 0.0, capacity_j) * capacity_j * square_of(DEVIATION_AFTER_BROWNOUT);
    state->level_variance = at_most(variance, square_of(capacity_j));
    state->covariance += sensitivity_j * state->weather_variance;
    cap_the_estimate(state, capacity_j);
}

static void predict_weather(FilterState *state, double seconds, const FilterNoise *noise)
{
    double kept = exp(-seconds / WEATHER_TIME_S);
    state->weather *= kept;
    state->covariance *= kept;
    state->weather_variance += (square_of(noise->weather) - state->weather_variance) * (1 - kept * kept);
}

/* Correct the state by a reading that is off by `error_v`, where the filter expected that `variance`. */
static void correct_by_reading(FilterState *state, double slope, double error_v, double variance)
{
    bool is_confirmed = error_v * state->last_error_v > 0;
    double confirmed = is_confirmed ? at_most(square_of(error_v), square_of(state->last_error_v)) : 0.0;
    double jump = at_least(confirmed - square_of(OUTLIER_DEVIATIONS) * variance, 0.0);
    state->level_variance += jump / (slope * slope);
    variance = at_least(variance + jump, square_of(error_v / OUTLIER_DEVIATIONS));
    state->last_error_v = error_v;
    state->level_j += state->level_variance * slope * error_v / variance;
    state->weather += state->covariance * slope * error_v / variance;
    state->weather_variance = at_least(state->weather_variance - square_of(state->covariance * slope) / variance, 0.0);
    double left = 1 - state->level_variance * slope * slope / variance;
    state->level_variance *= left;
    state->covariance *= left;
}

Problem filter_follow_readings(const Circuit *circuit, const FilterSpans *spans, const FilterNoise *noise,
                               Doubles readings_v, Doubles errors_v, Doubles variances)
{
    int64_t count = spans->seconds.count;
    CHECK(circuit_check(circuit));
    REQUIRE(spans->harvest_w.count == count && spans->load_w.count == count && spans->readings.count == count);
    REQUIRE(spans->design_harvest_w.count == count && spans->design_load_w.count == count);
    REQUIRE(spans->count_variances.count == count);
    REQUIRE(errors_v.count == readings_v.count && variances.count == readings_v.count);
    const Store *store = &circuit->store;
    FilterState state = {.weather_variance = square_of(noise->weather)};
    double reading_variance = square_of(noise->reading_v);
    bool must_restart = true;
    for (int64_t span = 0; span < count; span++) {
        must_restart = must_restart || spans->count_variances.items[span] == INFINITY;
        if (!must_restart)
            predict_level(&state, circuit, spans, span, noise);
        predict_weather(&state, spans->seconds.items[span], noise);
        int64_t reading = spans->readings.items[span];
        REQUIRE(reading < readings_v.count);
        if (reading < 0)
            continue;
        if (must_restart) {
            state.level_j = store_level_j(store, readings_v.items[reading]);
            state.level_variance = reading_variance / square_of(volts_per_joule(store, state.level_j, 0.0));
            state.covariance = 0;
            must_restart = false;
            continue;
        }
        double slope = volts_per_joule(store, state.level_j, state.level_variance);
        errors_v.items[reading] = readings_v.items[reading] - store_volts(store, state.level_j);
        variances.items[reading] = slope * slope * state.level_variance + reading_variance;
        correct_by_reading(&state, slope, errors_v.items[reading], variances.items[reading]);
    }
    return NULL;
}
