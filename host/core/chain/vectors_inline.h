/* These are the two loops in which the chain and the proof spend most of their time. */
#pragma once

#include <stdint.h>
#include <string.h>

typedef double FourSums __attribute__((vector_size(4 * sizeof(double))));

static inline FourSums four_products(const double *left, const double *right)
{
    FourSums lefts, rights;
    memcpy(&lefts, left, sizeof lefts);
    memcpy(&rights, right, sizeof rights);
    return lefts * rights;
}

/* The partial sums are spelt out, so that the order of the additions is the same on every processor. */
static inline double dot_product(const double *left, const double *right, int64_t count)
{
    FourSums first = {0}, second = {0}, third = {0}, fourth = {0};
    int64_t index = 0;
    for (; index + 16 <= count; index += 16) {
        first += four_products(left + index, right + index);
        second += four_products(left + index + 4, right + index + 4);
        third += four_products(left + index + 8, right + index + 8);
        fourth += four_products(left + index + 12, right + index + 12);
    }
    for (; index + 4 <= count; index += 4)
        first += four_products(left + index, right + index);
    double rest = 0;
    for (; index < count; index++)
        rest += left[index] * right[index];
    FourSums sums = (first + second) + (third + fourth);
    return (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest;
}

/* Add `scale` times the source to the target. The two must not overlap. */
static inline void add_scaled(double *restrict target, double scale, const double *restrict source, int64_t count)
{
    for (int64_t index = 0; index < count; index++)
        target[index] += scale * source[index];
}
