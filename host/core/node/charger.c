#include "node/charger.h"

#include "numbers_inline.h"

/* At exactly 0 V a current stores no power, and an integration would never leave that point. */
#define MIN_CHARGING_VOLTS 0.05

Problem charger_check(const Charger *charger)
{
    bool uses_curve = !(charger->constant_efficiency >= 0) && !(charger->beta > 0);
    REQUIRE(!uses_curve || (charger->curve.rows >= 2 && charger->curve.columns == 2));
    return NULL;
}

double quadratic_efficiency(const Charger *charger, const Store *store, double level_j)
{
    double off_centre = clamped(level_j * (2 / store->capacity_j) - 1, -1.0, 1.0);
    return 1 - off_centre * off_centre * (1 / charger->beta);
}

double charger_efficiency(const Charger *charger, const Store *store, bool is_cold, double level_j)
{
    if (is_cold)
        return charger->cold_efficiency;
    if (charger->constant_efficiency >= 0)
        return charger->constant_efficiency;
    return charger->beta > 0 ? quadratic_efficiency(charger, store, level_j) : interpolated(charger->curve, level_j, 0);
}

double charger_full_efficiency(const Charger *charger, const Store *store)
{
    bool is_cold = store->capacity_j < charger->cold_below_j;
    return at_least(charger_efficiency(charger, store, is_cold, store->capacity_j), 1e-3);
}

double charger_inflow_w(const Charger *charger, const Store *store, bool is_cold, double level_j, double harvest_w)
{
    double power_w = charger_efficiency(charger, store, is_cold, level_j) * harvest_w;
    if (!store->esr_ohm || !power_w)
        return power_w;
    /* The current I solves I (V + I R) = P, and the store gains I V. */
    double volts =
        at_least(store_volts(store, clamped(level_j, store->empty_j, store->capacity_j)), MIN_CHARGING_VOLTS);
    return 2 * power_w * volts / (volts + sqrt(volts * volts + 4 * power_w * store->esr_ohm));
}

/* With h half the capacity and s = h sqrt(beta), the level goes from y0 to h + s tanh(atanh((y0 - h) / s) + energy /
 * s). The addition rule for tanh saves the atanh. */
double quadratic_charged_j(const Charger *charger, const Store *store, double level_j, double energy_j)
{
    if (!energy_j)
        return level_j;
    double half_j = store->capacity_j / 2, scale_j = half_j * sqrt(charger->beta);
    double start = (level_j - half_j) / scale_j, push = tanh(energy_j / scale_j);
    double end_j = half_j + scale_j * (start + push) / (1 + start * push);
    if (end_j <= store->capacity_j)
        return end_j;
    double excess_j = energy_j - scale_j * (atanh(half_j / scale_j) - atanh(start));
    return store->capacity_j + excess_j * charger_full_efficiency(charger, store);
}
