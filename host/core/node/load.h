/* A load: what one use of something takes from the store, such as a packet, a wake or a boot. It is short beside the
 * time between events, so it is paid at once. */
#pragma once

#include "node/store.h"

typedef struct {
    double energy_j;       /* taken at any voltage; its current is not known, so it causes no heat */
    double charge_c;       /* leaves at the store's voltage of that moment, which pays for its heat too */
    double draw_w, draw_s; /* a constant power for so long; the store also pays for its heat */
    double reserve_j;      /* what it must leave for its peak's sag, in order to succeed */
    double brownout_j;     /* and in order that the node lives; this is never more */
} Load;

typedef struct {
    Load *items;
    int64_t count;
} Loads;

/* Whether the store's voltage sets the heat of a constant power. */
bool load_has_heat(const Load *load, const Store *store);

/* What a store that stayed at `volts` would lose. */
double load_price_j(const Load *load, const Store *store, double volts);

/* What the store loses from `level_j`, as its voltage falls. It may be more than the store has. */
double load_cost_j(const Load *load, const Store *store, double level_j);

/* `uses_a_second` of the load as a steady drain, with its heat as at `level_j`. */
Drain load_as_drain(const Load *load, const Store *store, double level_j, double uses_a_second);
