/* These are the types that Python and the core pass to each other.
 *
 * The build makes the Python binding from the headers: a class for each struct, and a function for each prototype
 * that returns a Problem. A struct whose first member is `items` is an array. Python passes a numpy array for it, and
 * the binding fills in the sizes, so that they are always true. Where that member is `structs`, it passes a list. Each
 * function that Python calls first checks that the sizes agree with each other, and that every index which it is given
 * lies inside them.
 *
 * A last parameter named `result` points to a number or a struct, which the Python function returns.
 *
 * The binding leaves out headers named *_inline.h, which hold code, and *_private.h, which only C uses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A Problem is NULL, or the text of a condition that the arguments do not meet. Python raises it as a ValueError. */
typedef const char *Problem;

#define REQUIRE(condition)                                                                                             \
    do {                                                                                                               \
        if (!(condition))                                                                                              \
            return #condition;                                                                                         \
    } while (0)

/* Check an allocation. Python raises this problem as a MemoryError. */
#define REQUIRE_MEMORY(condition)                                                                                      \
    do {                                                                                                               \
        if (!(condition))                                                                                              \
            return "memory";                                                                                           \
    } while (0)

/* Pass on any problem that another check finds. */
#define CHECK(call)                                                                                                    \
    do {                                                                                                               \
        Problem found = (call);                                                                                        \
        if (found)                                                                                                     \
            return found;                                                                                              \
    } while (0)

/* Point to the first item of a row of a two-dimensional array. */
#define ROW(array, row) ((array).items + (row) * (array).columns)

typedef struct {
    double *items;
    int64_t count;
} Doubles;

typedef struct {
    int64_t *items;
    int64_t count;
} Ints;

typedef struct {
    double *items;
    int64_t rows, columns;
} DoubleRows;

typedef struct {
    int64_t *items;
    int64_t rows, columns;
} IntRows;

typedef struct {
    uint8_t *items;
    int64_t rows, columns;
} ByteRows;
