#include "chain/charging.h"

#include <string.h>

#include "numbers_inline.h"

/* The paper's store has the quadratic efficiency and no other loss, and is integrated by Euler steps. */
static bool is_the_papers_store(const Circuit *circuit)
{
    Drain drain = circuit->awake_drain;
    bool is_lossless = !drain.power_w && !drain.current_a && !drain.conductance_s && !circuit->store.esr_ohm;
    return circuit->euler_steps > 0 && circuit->charger.beta > 0 && is_lossless && circuit->charger.cold_below_j <= 0;
}

/* All arrivals take each step together, so that this runs as vector code. */
static void charge_the_papers_store(const Circuit *circuit, Doubles energies_j, double left_j, double *restrict ends_j)
{
    double share = 1.0 / (double)circuit->euler_steps;
    for (int64_t arrival = 0; arrival < energies_j.count; arrival++)
        ends_j[arrival] = left_j;
    for (int64_t step = 0; step < circuit->euler_steps; step++)
        for (int64_t arrival = 0; arrival < energies_j.count; arrival++) {
            double efficiency = quadratic_efficiency(&circuit->charger, &circuit->store, ends_j[arrival]);
            ends_j[arrival] += efficiency * energies_j.items[arrival] * share;
        }
}

/* Add the chances of the levels that follow `left` into `row`, and note which those are. */
static void charge_from_level(const Circuit *circuit, const ModeArrivals *arrivals, const ModeCharging *out,
                              int64_t left, double *row, double *ends_j)
{
    double left_j = (double)left * arrivals->quantum_j, capacity_j = circuit->store.capacity_j;
    double full_efficiency = charger_full_efficiency(&circuit->charger, &circuit->store);
    int64_t top = out->first.count - 1, first = top, last = 0;
    bool is_the_papers = is_the_papers_store(circuit);
    if (is_the_papers)
        charge_the_papers_store(circuit, arrivals->energies_j, left_j, ends_j);
    for (int64_t arrival = 0; arrival < arrivals->energies_j.count; arrival++) {
        double energy_j = arrivals->energies_j.items[arrival], probability = arrivals->probabilities.items[arrival];
        double harvest_w = energy_j * (1 / arrivals->frame_s);
        Integrated end = is_the_papers
                             ? (Integrated){.level_j = ends_j[arrival]}
                             : circuit_advance(circuit, circuit->awake_drain, left_j, harvest_w, arrivals->frame_s);
        double spilled_j = end.level_j > capacity_j ? (end.level_j - capacity_j) / full_efficiency : 0.0;
        double drained_j = end.drained_j + at_most(end.level_j, 0.0), end_j = clamped(end.level_j, 0.0, capacity_j);
        double level = clamped(end_j * (1 / arrivals->quantum_j), 0.0, (double)top);

        int64_t whole = (int64_t)(level + SLACK + (arrivals->splits ? 0.0 : 0.5));
        double chance_of_more = arrivals->splits && level - (double)whole > SLACK ? level - (double)whole : 0.0;
        row[whole] += probability * (1 - chance_of_more);
        row[whole + 1] += probability * chance_of_more;
        first = smaller_of(first, whole);
        last = larger_of(last, whole + (chance_of_more > 0));

        out->drained_j.items[left] += probability * drained_j;
        out->spilled_j.items[left] += probability * spilled_j;
        out->lost_j.items[left] += probability * (energy_j - (end_j - left_j) - drained_j - spilled_j);
        out->rises.items[arrival] = at_least(out->rises.items[arrival], (double)whole + chance_of_more - (double)left);
        out->highest.items[left] = at_least(out->highest.items[left], level);
    }
    out->first.items[left] = first;
    out->count.items[left] = last - first + 1;
}

Problem chain_fill_charging(const Circuit *circuit, const ModeArrivals *arrivals, const ModeCharging *out, Doubles row,
                            Doubles ends_j)
{
    int64_t levels = out->first.count, count = arrivals->energies_j.count, used = 0;
    CHECK(circuit_check(circuit));
    REQUIRE(count > 0 && arrivals->probabilities.count == count && out->rises.count == count && ends_j.count == count);
    REQUIRE(out->count.count == levels && out->highest.count == levels && row.count == levels + 1);
    REQUIRE(out->drained_j.count == levels && out->spilled_j.count == levels && out->lost_j.count == levels);
    memset(row.items, 0, (size_t)row.count * sizeof(double));
    for (int64_t left = 0; left < levels; left++) {
        charge_from_level(circuit, arrivals, out, left, row.items, ends_j.items);
        int64_t first = out->first.items[left], width = out->count.items[left];
        REQUIRE(used + width <= out->cells.count);
        memcpy(out->cells.items + used, row.items + first, (size_t)width * sizeof(double));
        memset(row.items + first, 0, (size_t)width * sizeof(double));
        used += width;
    }
    return NULL;
}

Problem chain_charge(const Circuit *circuit, double energy_j, double frame_s, Doubles levels_j)
{
    CHECK(circuit_check(circuit));
    for (int64_t index = 0; index < levels_j.count; index++) {
        Integrated end =
            circuit_advance(circuit, circuit->awake_drain, levels_j.items[index], energy_j / frame_s, frame_s);
        levels_j.items[index] = clamped(end.level_j, 0.0, circuit->store.capacity_j);
    }
    return NULL;
}
