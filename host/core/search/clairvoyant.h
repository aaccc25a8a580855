/* The clairvoyant bound is found by dynamic programming, from the last frame of a stretch back to its first.
 *
 * Levels are counted in points of a fine grid, and values between two points are interpolated. */
#pragma once

#include "arrays.h"

/* A way through a frame: idling, being dead, or an action. The first is idling. */
typedef struct {
    int64_t action;
    double reward;
    int64_t lowest, highest; /* the starts from which it can be taken */
    double top;              /* its highest end */
} Move;

typedef struct {
    Move *items;
    int64_t rows, columns;
} MoveRows;

/* An action of one packet at a fixed price. It pays and then idles, so it needs no move of its own. */
typedef struct {
    int64_t action, lowest;
    double reward, cost;
} Payment;

typedef struct {
    Payment *items;
    int64_t count;
} Payments;

typedef struct {
    Ints kinds;     /* by frame; the frames within one step of the harvest are of one kind */
    MoveRows moves; /* by kind */
    /* What each of those moves gains, at evenly spread starts. It includes what is spilled, to avoid a kink. */
    DoubleRows gains;
    Payments payments;
} Stretch;

/* Step back through the stretch. `values` holds the values after it on entry, and those before it on return. `plan`
 * gets the best action by frame and point; with a single row, only that of the first frame is kept. `scratch` has a row
 * for each move, and two more. */
Problem clairvoyant_step_back(const Stretch *stretch, Doubles values, IntRows plan, DoubleRows scratch);
