#include "search/clairvoyant.h"

#include <string.h>

#include "numbers_inline.h"

static Problem check_stretch(const Stretch *stretch, int64_t points)
{
    MoveRows moves = stretch->moves;
    REQUIRE(2 <= points && points <= INT32_MAX && moves.columns > 0);
    REQUIRE(stretch->gains.rows == moves.rows * moves.columns && 2 <= stretch->gains.columns &&
            stretch->gains.columns <= INT32_MAX);
    for (int64_t frame = 0; frame < stretch->kinds.count; frame++)
        REQUIRE(0 <= stretch->kinds.items[frame] && stretch->kinds.items[frame] < moves.rows);
    for (const Move *move = moves.items; move < moves.items + moves.rows * moves.columns; move++)
        REQUIRE(0 <= move->lowest && move->lowest <= points && 0 <= move->highest && move->highest < points);
    for (int64_t index = 0; index < stretch->payments.count; index++) {
        const Payment *payment = &stretch->payments.items[index];
        REQUIRE(payment->cost >= 0 && payment->lowest >= 0 && ceil(payment->cost - SLACK) <= (double)payment->lowest);
    }
    return NULL;
}

static inline double value_between(const double *values, int32_t count, double point)
{
    point = clamped(point, 0.0, count - 1.0);
    int32_t below = (int32_t)at_most(point, count - 2.0);
    return values[below] + (point - below) * (values[below + 1] - values[below]);
}

/* Find where the move leads from each start. */
static void find_ends(const Move *move, const double *gains, int32_t gain_count, double *restrict ends)
{
    double spans_per_point = (gain_count - 1.0) / (double)larger_of(move->highest - move->lowest, 1);
    for (int32_t point = (int32_t)move->lowest; point <= move->highest; point++)
        ends[point] = at_most(
            point + value_between(gains, gain_count, (point - (double)move->lowest) * spans_per_point), move->top);
}

/* Raise `now` at each start from which the move earns more, and note its action in `best`. */
static void try_move(const Move *move, const double *ends, const double *later, int32_t points, double *restrict now,
                     int64_t *restrict best)
{
    for (int64_t point = move->lowest; point <= move->highest; point++) {
        double value = move->reward + value_between(later, points, ends[point]);
        best[point] = value > now[point] ? move->action : best[point];
        now[point] = at_least(value, now[point]);
    }
}

/* Raise `now` wherever paying and then idling earns more, and note the payment's action in `best`. */
static void try_payment(const Payment *payment, const double *idle, int64_t points, double *restrict now,
                        int64_t *restrict best)
{
    if (payment->lowest >= points)
        return;
    int64_t whole = (int64_t)ceil(payment->cost - SLACK);
    double share = (double)whole - payment->cost;
    int64_t above = share > SLACK;
    for (int64_t point = payment->lowest; point < points; point++) {
        double below = idle[point - whole],
               value = payment->reward + below + share * (idle[point - whole + above] - below);
        best[point] = value > now[point] ? payment->action : best[point];
        now[point] = at_least(value, now[point]);
    }
}

Problem clairvoyant_step_back(const Stretch *stretch, Doubles values, IntRows plan, DoubleRows scratch)
{
    int64_t frames = stretch->kinds.count, move_count = stretch->moves.columns;
    CHECK(check_stretch(stretch, values.count));
    REQUIRE((plan.rows == frames || plan.rows == 1) && plan.columns == values.count);
    REQUIRE(scratch.rows == move_count + 2 && scratch.columns == values.count);
    int32_t points = (int32_t)values.count;
    double *now = values.items, *later = ROW(scratch, move_count), *idle = ROW(scratch, move_count + 1);
    for (int64_t frame = frames - 1; frame >= 0; frame--) {
        int64_t kind = stretch->kinds.items[frame], *best = ROW(plan, plan.rows == 1 ? 0 : frame);
        bool is_new_kind = frame + 1 == frames || kind != stretch->kinds.items[frame + 1];
        memcpy(later, now, (size_t)points * sizeof *now);
        for (int32_t point = 0; point < points; point++)
            now[point] = -1;
        for (int64_t number = 0; number < move_count; number++) {
            const Move *move = &ROW(stretch->moves, kind)[number];
            if (is_new_kind)
                find_ends(move, ROW(stretch->gains, kind * move_count + number), (int32_t)stretch->gains.columns,
                          ROW(scratch, number));
            try_move(move, ROW(scratch, number), later, points, now, best);
            if (number == 0)
                memcpy(idle, now, (size_t)points * sizeof *now);
        }
        for (int64_t index = 0; index < stretch->payments.count; index++)
            try_payment(&stretch->payments.items[index], idle, points, now, best);
    }
    return NULL;
}
