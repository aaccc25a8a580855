/* The circuit is the charger and the store together. Between two events its level follows dE/dt = inflow(E) - drain(E).
 * The chain, the exact replay and the simulated batteries all integrate it here. */
#pragma once

#include "node/charger.h"
#include "node/store.h"

typedef struct {
    Store store;
    Charger charger;
    Drain awake_drain, dead_drain;
    int64_t euler_steps;  /* above 0 to integrate as the paper does */
    double steps_a_joule; /* otherwise, how finely to integrate */
} Circuit;

/* The outcome of an integration. */
typedef struct {
    double level_j; /* it may lie above the capacity or below 0 V: the caller applies those bounds */
    double drained_j;
} Integrated;

Problem circuit_check(const Circuit *circuit);

/* Let `seconds` pass, with a steady harvest and this drain. */
Integrated circuit_advance(const Circuit *circuit, Drain drain, double level_j, double harvest_w, double seconds);

/* Return the seconds after which the level reaches `target_j`, and change `end` to that moment. On entry, `end` is what
 * `circuit_advance` returned for the same arguments, and lies beyond the target. */
double circuit_time_to_reach(const Circuit *circuit, Drain drain, double level_j, double harvest_w, double seconds,
                             double target_j, Integrated *end);

/* Return the level at which a flat cell settles, or the store's `empty_j` if it recovers. Such a cell holds next to no
 * charge, so it goes at once to where a dead node's drain takes all that comes in. */
double circuit_settle_flat_cell(const Circuit *circuit, double level_j, double harvest_w);

/* Fill in the charger's efficiency at each of the levels. */
Problem circuit_efficiencies(const Circuit *circuit, Doubles levels_j, Doubles efficiencies);
