#include "proof/relaxation.h"

#include "chain/vectors_inline.h"
#include "numbers_inline.h"
#include "proof/steps_private.h"

/* This is added to the bound for each unit of h, to cover rounding in Th - h. */
#define BOUND_ROUNDING 4e-15

static Problem check_ranked_actions(const RankedActions *actions, int64_t levels)
{
    int64_t count = actions->rewards.count;
    REQUIRE(actions->whole_costs.count == count && actions->extra_chances.count == count);
    REQUIRE(actions->needs.count == count && actions->least_thresholds.count == count);
    for (int64_t action = 0; action < count; action++) {
        int64_t cost = actions->whole_costs.items[action], need = actions->needs.items[action];
        bool may_cost_more = actions->extra_chances.items[action] != 0;
        REQUIRE(cost >= 0 && need >= 0 && (need >= levels || cost <= need - may_cost_more));
    }
    return NULL;
}

static Problem check_threshold_places(const ThresholdPlaces *places, int64_t levels)
{
    REQUIRE(places->at_or_above.count == levels + 1 && places->at_or_below.count == levels + 1);
    REQUIRE(places->after.count == levels + 1 && places->before.count == levels + 1);
    for (int64_t level = 0; level <= levels; level++) {
        REQUIRE(level <= places->at_or_above.items[level] && places->at_or_above.items[level] <= levels);
        REQUIRE(0 <= places->at_or_below.items[level] && places->at_or_below.items[level] <= level);
        REQUIRE(0 <= places->after.items[level] && places->after.items[level] <= levels);
        REQUIRE(0 <= places->before.items[level]);
    }
    return NULL;
}

Problem proof_model_check(const ProofModel *model)
{
    int64_t levels = model->kernel.first.columns;
    CHECK(charging_kernel_check(&model->kernel));
    CHECK(check_ranked_actions(&model->actions, levels));
    CHECK(check_threshold_places(&model->places, levels));
    REQUIRE(model->fall_levels.count == levels && model->noise.count == levels && model->highest_next.count == levels);
    REQUIRE(0 <= model->initial_level && model->initial_level < levels);
    for (int64_t level = 0; level < levels; level++)
        REQUIRE(model->highest_next.items[level] < levels);
    return NULL;
}

/* Note the box's thresholds. Return whether they differ from the last box's. */
static bool note_thresholds(ProofSpace *space, Box box)
{
    bool differ = !space->pairs;
    for (int64_t zone = 1; zone < box.zones; zone++) {
        int64_t *noted = space->covered.items + 2 * zone, variable = box.zones + zone - 1;
        differ |= noted[0] != box.lowest[variable] || noted[1] != box.highest[variable];
        noted[0] = box.lowest[variable];
        noted[1] = box.highest[variable];
    }
    return differ;
}

/* Find the levels that may read as each zone. Return the number of such pairs of a zone and a level. */
static int64_t span_zones(ProofSpace *space, Box box)
{
    int64_t first = 0, last = space->stride - 1, pairs = 0;
    for (int64_t zone = 0; zone < box.zones; zone++) {
        while (first < space->stride && greatest_chance_from(space->model, box, zone, first) == 0)
            first++;
        space->firsts.items[zone] = first;
    }
    for (int64_t zone = box.zones - 1; zone >= 0; zone--) {
        while (last >= 0 && least_chance_from(space->model, box, zone + 1, last) == 1)
            last--;
        space->lasts.items[zone] = last;
    }
    for (int64_t zone = 0; zone < box.zones; zone++) {
        space->rows.items[zone] = pairs - space->firsts.items[zone];
        pairs += larger_of(space->lasts.items[zone] - space->firsts.items[zone] + 1, 0);
    }
    return pairs;
}

/* Find the chance of each zone that every policy of the box shares, and the chance that is left at each level. */
static void find_sure_chances(ProofSpace *space, Box box)
{
    for (int64_t level = 0; level < space->stride; level++)
        space->unsure.items[level] = 1.0;
    for (int64_t zone = 0; zone < box.zones; zone++)
        for (int64_t level = space->firsts.items[zone]; level <= space->lasts.items[zone]; level++) {
            double from_here = least_chance_from(space->model, box, zone, level);
            double sure = at_least(from_here - greatest_chance_from(space->model, box, zone + 1, level), 0.0);
            space->sure.items[space->rows.items[zone] + level] = sure;
            space->unsure.items[level] -= sure;
        }
}

/* Return how many levels, from 0 up, hold every state that a policy of the box can reach. Those above cannot add to the
 * bound. */
static int64_t reachable_levels(const ProofSpace *space, Box box)
{
    const ProofModel *model = space->model;
    int64_t top, reach = model->initial_level;
    do {
        top = reach;
        for (int64_t zone = 0; zone < box.zones && space->firsts.items[zone] <= top; zone++) {
            int64_t level = larger_of(smaller_of(space->lasts.items[zone], top), 0);
            int64_t left = level - model->actions.whole_costs.items[box.lowest[zone]];
            reach = larger_of(reach, model->highest_next.items[larger_of(left, 0)]);
        }
    } while (reach > top);
    return top + 1;
}

/* Work out what the sweeps need to know of a box. What depends only on its thresholds is kept from the last box. */
Problem relaxation_prepare(ProofSpace *space, Box box)
{
    if (note_thresholds(space, box)) {
        int64_t pairs = span_zones(space, box);
        REQUIRE(pairs > 0);
        CHECK(space_reserve_pairs(space, pairs));
        find_sure_chances(space, box);
    }
    space->levels = reachable_levels(space, box);
    return NULL;
}

/* Find the expected h of the next state, for each level that is left after paying in this mode. */
static void look_ahead(ProofSpace *space, const double *values, int64_t mode)
{
    const ChargingKernel *kernel = &space->model->kernel;
    const int64_t *first = ROW(kernel->first, mode), *count = ROW(kernel->count, mode);
    const int64_t *start = ROW(kernel->start, mode);
    int64_t levels = space->levels, work = space->modes * levels;
    double *next = space->scratch.items, *ahead = space->ahead.items + mode * space->stride;
    memset(next, 0, (size_t)space->stride * sizeof(double));
    for (int64_t next_mode = 0; next_mode < space->modes; next_mode++)
        add_scaled(next, ROW(kernel->transitions, mode)[next_mode], values + next_mode * space->stride, levels);
    for (int64_t left = 0; left < levels; left++) {
        ahead[left] = dot_product(kernel->cells.items + start[left], next + first[left], count[left]);
        work += count[left];
    }
    space->work += work;
}

/* Raise `best` to `action_value`, for a run of levels that can pay. `ahead` starts at what the first one leaves. */
static inline void raise_to_action(double *restrict best, const double *restrict ahead, int64_t count, double reward,
                                   double extra)
{
    if (extra)
        for (int64_t index = 0; index < count; index++)
            best[index] = at_least(reward + ahead[index] + extra * (ahead[index - 1] - ahead[index]), best[index]);
    else
        for (int64_t index = 0; index < count; index++)
            best[index] = at_least(reward + ahead[index], best[index]);
}

/* Fill in `best` for the `count` levels of the zone from `first` up. */
static void find_best_of_zone(ProofSpace *space, Box box, int64_t zone, const double *ahead, int64_t first,
                              int64_t count, double *best)
{
    const RankedActions *actions = &space->model->actions;
    int64_t most_failing = 0;
    for (int64_t index = 0; index < count; index++)
        best[index] = WORST_VALUE;
    for (int64_t action = box.lowest[zone]; action <= box.highest[zone]; action++) {
        if (!box_permits(space->model, box, zone, action))
            continue;
        int64_t failing = smaller_of(larger_of(actions->needs.items[action] - first, 0), count);
        most_failing = larger_of(most_failing, failing);
        if (failing < count)
            raise_to_action(best + failing, ahead + (first + failing - actions->whole_costs.items[action]),
                            count - failing, actions->rewards.items[action], actions->extra_chances.items[action]);
    }
    for (int64_t index = 0; index < most_failing; index++)
        best[index] = at_least(ahead[0], best[index]);
    space->work += count * (box.highest[zone] - box.lowest[zone] + 1);
}

/* Put one mode's part of Th into `updated`. */
static void update_mode(ProofSpace *space, Box box, int64_t mode)
{
    double *restrict updated = space->updated.items + mode * space->stride;
    double *restrict best_of_all = space->scratch.items;
    int64_t levels = space->levels;
    for (int64_t level = 0; level < levels; level++) {
        updated[level] = 0.0;
        best_of_all[level] = WORST_VALUE;
    }
    for (int64_t zone = 0; zone < box.zones; zone++) {
        int64_t first = space->firsts.items[zone], count = end_of_zone(space, zone) - first;
        if (count <= 0)
            continue;
        double *best = space->best.items + (row_of_zone(space, mode, zone) + first);
        const double *sure = space->sure.items + (space->rows.items[zone] + first);
        find_best_of_zone(space, box, zone, space->ahead.items + mode * space->stride, first, count, best);
        for (int64_t index = 0; index < count; index++) {
            updated[first + index] += sure[index] * best[index];
            best_of_all[first + index] = at_least(best[index], best_of_all[first + index]);
        }
    }
    for (int64_t level = 0; level < levels; level++)
        updated[level] += space->unsure.items[level] * best_of_all[level];
}

/* Apply T to h once, and return the bounds that Th - h gives. */
SweepBounds relaxation_sweep(ProofSpace *space, BoxState state)
{
    double upper = WORST_VALUE, lower = -WORST_VALUE, total_gain = 0, total_share = 1e-300;
    for (int64_t mode = 0; mode < space->modes; mode++) {
        look_ahead(space, state.values, mode);
        update_mode(space, state.box, mode);
        for (int64_t at = mode * space->stride, end = at + space->levels; at < end; at++) {
            double gain = space->updated.items[at] - state.values[at];
            upper = at_least(gain + BOUND_ROUNDING * fabs(state.values[at]), upper);
            lower = at_most(gain, lower);
            total_gain += state.shares[at] * gain;
            total_share += state.shares[at];
        }
    }
    return (SweepBounds){.upper = upper, .lower = lower, .estimate = total_gain / total_share};
}
