/* The chain's charging step leads from the level that a frame's spending leaves to the next frame's level. */
#pragma once

#include "node/circuit.h"

/* The chain's grid, and the arrivals of one harvest mode. */
typedef struct {
    double quantum_j, frame_s;
    bool splits; /* a level between two quanta goes to either by chance, and otherwise to the nearer */
    Doubles energies_j, probabilities;
} ModeArrivals;

/* What one mode's step does from each level. All but `cells` and `rises` have an item for each level. */
typedef struct {
    Ints first, count;                    /* the levels that can follow */
    Doubles cells;                        /* their chances, row after row */
    Doubles drained_j, spilled_j, lost_j; /* expected energies, which are added to what is there */
    Doubles highest;                      /* raised to the highest level that any arrival leads to, before rounding */
    Doubles rises; /* by arrival: raised to the largest rise that it causes from any level, in quanta */
} ModeCharging;

/* Fill in one mode's charging step. `row` is scratch space with one item more than there are levels, and `ends_j` with
 * one for each arrival. */
Problem chain_fill_charging(const Circuit *circuit, const ModeArrivals *arrivals, const ModeCharging *out, Doubles row,
                            Doubles ends_j);

/* Replace each level by that after a frame in which `energy_j` arrives. In the chain it never falls below zero. */
Problem chain_charge(const Circuit *circuit, double energy_j, double frame_s, Doubles levels_j);
