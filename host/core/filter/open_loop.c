#include "filter/open_loop.h"

#include "numbers_inline.h"

Problem filter_run_open_loop(const Circuit *circuit, const FilterSpans *spans, double first_v, Doubles volts)
{
    int64_t count = spans->seconds.count;
    CHECK(circuit_check(circuit));
    REQUIRE(spans->harvest_w.count == count && spans->load_w.count == count && spans->readings.count == count);
    const Store *store = &circuit->store;
    double level_j = at_most(store_level_j(store, first_v), store->capacity_j);
    bool has_begun = false, charger_rests = false;
    for (int64_t span = 0; span < count; span++) {
        if (has_begun) {
            bool is_alive = level_j > 0;
            Drain drain = is_alive ? circuit->awake_drain : circuit->dead_drain;
            drain.power_w += is_alive ? spans->load_w.items[span] : 0.0;
            double harvest_w = charger_rests ? 0.0 : spans->harvest_w.items[span];
            level_j = circuit_advance(circuit, drain, level_j, harvest_w, spans->seconds.items[span]).level_j;
            level_j = clamped(level_j, is_alive ? 0.0 : store->floor_j, store->capacity_j);
            charger_rests = (charger_rests || level_j == store->capacity_j) && level_j > circuit->charger.resume_j;
        }
        int64_t reading = spans->readings.items[span];
        REQUIRE(reading < volts.count);
        if (reading >= 0) {
            volts.items[reading] = store_volts(store, level_j);
            has_begun = true;
        }
    }
    return NULL;
}
