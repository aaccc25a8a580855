/* These are the small arithmetic helpers that many parts share. Unlike fmin and fmax, at_most and at_least are one
 * instruction each. */
#pragma once

#include <math.h>
#include <stdint.h>

/* Conversions leave up to this much error, in quanta, on a value that was meant to be whole. model/grid.py has the same
 * constant. */
#define SLACK 1e-9

/* Where `value` is not a number, the result is `bound`. So a clamped value is always safe as an index. */
static inline double at_most(double value, double bound)
{
    return value < bound ? value : bound;
}

static inline double at_least(double value, double bound)
{
    return value > bound ? value : bound;
}

static inline double clamped(double value, double low, double high)
{
    return at_most(at_least(value, low), high);
}

static inline int64_t smaller_of(int64_t one, int64_t other)
{
    return one < other ? one : other;
}

static inline int64_t larger_of(int64_t one, int64_t other)
{
    return one > other ? one : other;
}

/* Return `value` rounded down and held within 0 and `highest`. A plain cast is undefined for a value out of range. */
static inline int64_t whole_up_to(double value, int64_t highest)
{
    return (int64_t)clamped(value, 0.0, (double)highest);
}
