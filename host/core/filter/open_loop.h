/* This runs the store's energy balance without the filter, so that no reading corrects it. */
#pragma once

#include "filter/kalman.h"

/* Fill in the voltage at each reading of a store that has `first_v` at the first. An empty store pays no load. */
Problem filter_run_open_loop(const Circuit *circuit, const FilterSpans *spans, double first_v, Doubles volts);
