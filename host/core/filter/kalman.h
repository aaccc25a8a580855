/* This is an extended Kalman filter along the store's energy balance.
 *
 * Its state is the level, and the share by which the harvest now differs from the trace. Each reading is predicted
 * from those before it, so a cloud that the trace missed costs a few readings and not the whole log. */
#pragma once

#include "node/circuit.h"

/* The filter's noises, as standard deviations. */
typedef struct {
    double reading_v;
    double weather; /* an error that lasts for hours, as a share of the design's harvest */
    double flicker; /* an error that is independent from hour to hour, as a share of the design's harvest */
    double load;    /* an error that is independent from hour to hour, as a share of the design's load */
} FilterNoise;

/* Spans of steady power. Each array has an item for each span. */
typedef struct {
    Doubles seconds, harvest_w, load_w, design_harvest_w, design_load_w;
    Doubles count_variances; /* in square joules, where packets were not counted; infinite for an unknown balance */
    Ints readings;           /* the index of the reading that ends the span, or -1 */
} FilterSpans;

/* Fill in by how much each reading differs from its prediction, and the variance of that difference.
 * After a span whose balance is unknown, the filter starts again from the reading, and fills in neither. */
Problem filter_follow_readings(const Circuit *circuit, const FilterSpans *spans, const FilterNoise *noise,
                               Doubles readings_v, Doubles errors_v, Doubles variances);
