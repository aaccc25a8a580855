#include "node/environment.h"

#include "numbers_inline.h"

Problem environment_check(const Environment *environment)
{
    REQUIRE(environment->power_w.count > 0 && environment->edges_s.count == environment->power_w.count + 1);
    REQUIRE(environment->duration_s > 0);
    return NULL;
}

static inline bool is_last_step(const Environment *environment, int64_t step)
{
    return step + 1 == environment->power_w.count || environment->edges_s.items[step + 1] >= environment->duration_s;
}

static inline TraceStep trace_step_of(const Environment *environment, int64_t step, double pass_start_s)
{
    double end_s = is_last_step(environment, step) ? environment->duration_s : environment->edges_s.items[step + 1];
    return (TraceStep){.step = step,
                       .pass_start_s = pass_start_s,
                       .end_s = pass_start_s + end_s,
                       .power_w = environment->power_w.items[step]};
}

TraceStep environment_at(const Environment *environment, double time_s)
{
    double pass_start_s = floor(time_s / environment->duration_s) * environment->duration_s;
    int64_t low = 0, high = environment->power_w.count;
    while (high - low > 1) {
        int64_t middle = (low + high) / 2;
        if (environment->edges_s.items[middle] <= time_s - pass_start_s)
            low = middle;
        else
            high = middle;
    }
    return trace_step_of(environment, low, pass_start_s);
}

void environment_next(const Environment *environment, TraceStep *current)
{
    if (is_last_step(environment, current->step))
        *current = trace_step_of(environment, 0, current->pass_start_s + environment->duration_s);
    else
        *current = trace_step_of(environment, current->step + 1, current->pass_start_s);
}
