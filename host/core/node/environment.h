/* The environment is the harvested power that reaches the charger, as a step function of time that repeats. */
#pragma once

#include "arrays.h"

typedef struct {
    Doubles edges_s; /* power_w[i] holds from edges_s[i] to edges_s[i + 1] */
    Doubles power_w;
    double duration_s; /* the trace starts again here, which may be before its last edge */
} Environment;

/* The step of the trace that a node is in. */
typedef struct {
    int64_t step;
    double pass_start_s, end_s, power_w;
} TraceStep;

Problem environment_check(const Environment *environment);

/* Return the step of the trace that holds `time_s`, which may lie in a later pass. */
TraceStep environment_at(const Environment *environment, double time_s);

/* Move on to the following step. After the last, that is the first of the next pass. */
void environment_next(const Environment *environment, TraceStep *trace_step);
