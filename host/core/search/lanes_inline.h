/* Numbers with a lane for each table, which the compiler keeps in vector registers. Arithmetic works lane by lane, and
 * a comparison gives a Mask. In place of a branch, both sides are worked out and `choose` takes one in each lane. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { LANES = 16 };

typedef float Floats __attribute__((vector_size(4 * LANES), aligned(4)));
typedef int32_t Wholes __attribute__((vector_size(4 * LANES), aligned(4)));
typedef Wholes Mask; /* -1 where true, and else 0 */

/* Vectors are slow to pass to a function, so every function on them is inlined. */
#define LANEWISE static inline __attribute__((always_inline))

/* Stands for infinity, but gives 0 when it is multiplied by 0. */
#define ENDLESS 1e30f

LANEWISE Floats each(float value)
{
    return value - (Floats){0};
}

LANEWISE Wholes choose_wholes(Mask mask, Wholes if_true, Wholes if_false)
{
    mask >>= 31; /* this changes nothing, but shows the compiler that one blend will do */
    return (mask & if_true) | (~mask & if_false);
}

LANEWISE Floats choose(Mask mask, Floats if_true, Floats if_false)
{
    return (Floats)choose_wholes(mask, (Wholes)if_true, (Wholes)if_false);
}

/* `value` in the lanes of `mask`, and 0 in the others. */
LANEWISE Floats only(Mask mask, Floats value)
{
    return (Floats)(mask & (Wholes)value);
}

/* Where `value` is not a number, this and the next give `bound`. */
LANEWISE Floats lower(Floats value, Floats bound)
{
    return choose(value < bound, value, bound);
}

LANEWISE Floats higher(Floats value, Floats bound)
{
    return choose(value > bound, value, bound);
}

LANEWISE Floats magnitude(Floats value)
{
    return (Floats)((Wholes)value & INT32_MAX);
}

LANEWISE Wholes to_wholes(Floats value)
{
    return __builtin_convertvector(value, Wholes);
}

LANEWISE Floats to_floats(Wholes value)
{
    return __builtin_convertvector(value, Floats);
}

/* Rounded down, and held within 0 and `highest`. */
LANEWISE Floats floored(Floats value, float highest)
{
    return to_floats(to_wholes(lower(higher(value, each(0)), each(highest))));
}

LANEWISE Floats square_root(Floats value)
{
#if defined(__clang__)
    return __builtin_elementwise_sqrt(value);
#else
    for (int lane = 0; lane < LANES; lane++)
        value[lane] = __builtin_sqrtf(value[lane]);
    return value;
#endif
}

LANEWISE bool any(Mask mask)
{
#if defined(__clang__)
    return __builtin_reduce_or(mask) < 0;
#else
    int32_t all = 0;
    for (int lane = 0; lane < LANES; lane++)
        all |= mask[lane];
    return all < 0;
#endif
}
