/* The charger and the store together, between two events. The level follows dE/dt = inflow(E) - drain(E).
 * The chain, the exact replay and the simulated batteries all take this one step. */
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

typedef struct {
    double level_j; /* it may lie above the capacity or below 0 V: the caller applies those bounds */
    double drained_j;
} Advanced;

Problem circuit_check(const Circuit *circuit);

/* Let `seconds` pass, with a steady harvest and this drain. */
Advanced circuit_advance(const Circuit *circuit, Drain drain, double level_j, double harvest_w, double seconds);

/* `end` is what `circuit_advance` returned for these arguments, and lies beyond `target_j`. Return the seconds after
 * which the level is at the target, and change `end` to that moment. */
double circuit_time_to_reach(const Circuit *circuit, Drain drain, double level_j, double harvest_w, double seconds,
                             double target_j, Advanced *end);

/* A flat cell holds next to no charge, so it goes at once to where a dead node's drain takes all that comes in.
 * Returns that level, or the store's `empty_j` if the cell climbs out. */
double circuit_settle_flat_cell(const Circuit *circuit, double level_j, double harvest_w);

/* The charger's efficiency at each of the levels. */
Problem circuit_efficiencies(const Circuit *circuit, Doubles levels_j, Doubles efficiencies);
