/* A box is cut at the variable whose freedom adds most to the relaxation's reward. */
#include "chain/vectors_inline.h"
#include "numbers_inline.h"
#include "proof/steps_private.h"

/* States that the chain hardly visits can still hold the bound up, so each counts a little. */
#define MIN_STATE_SHARE 1e-7

/* What fixing one variable costs the relaxation, and the value at which to cut it. */
typedef struct {
    double loss, centre;
} RoundingLoss;

/* Raise a zone's lowest threshold to a place that some action of the zone permits, above the zone below. */
static void raise_lowest_threshold(const ProofModel *model, Box box, int64_t zone)
{
    int64_t variable = box.zones + zone - 1, lowest = box.lowest[variable];
    if (lowest != box.highest[variable]) {
        int64_t least = box.highest[variable];
        for (int64_t action = box.lowest[zone]; action <= box.highest[zone]; action++)
            least = smaller_of(least, model->actions.least_thresholds.items[action]);
        lowest = larger_of(lowest, least);
    }
    lowest = larger_of(lowest, model->places.after.items[threshold_in(box.lowest, box.zones, zone - 1)]);
    box.lowest[variable] = model->places.at_or_above.items[lowest];
}

/* Shrink the box to thresholds in their places, and to actions that they permit. Return false if nothing is left. */
bool branching_tighten(const ProofModel *model, Box box)
{
    int64_t last_variable = 2 * box.zones - 2;
    for (int64_t variable = last_variable; variable >= box.zones; variable--) {
        int64_t highest = model->places.at_or_below.items[box.highest[variable]];
        if (variable < last_variable)
            highest = smaller_of(highest, model->places.before.items[box.highest[variable + 1]]);
        box.highest[variable] = highest;
    }
    for (int64_t zone = 0; zone < box.zones; zone++) {
        while (box.lowest[zone] <= box.highest[zone] && !box_permits(model, box, zone, box.highest[zone]))
            box.highest[zone]--;
        while (box.lowest[zone] <= box.highest[zone] && !box_permits(model, box, zone, box.lowest[zone]))
            box.lowest[zone]++;
        if (box.lowest[zone] > box.highest[zone])
            return false;
        if (zone)
            raise_lowest_threshold(model, box, zone);
        if (threshold_in(box.lowest, box.zones, zone) > threshold_in(box.highest, box.zones, zone))
            return false;
    }
    return true;
}

/* Return the value of one action over a zone's levels, with `weights` by state. */
static double weighted_action_value(const ProofSpace *space, int64_t zone, int64_t action, const double *weights,
                                    double total_weight)
{
    const RankedActions *actions = &space->model->actions;
    int64_t first = space->firsts.items[zone], end = end_of_zone(space, zone);
    bool is_one_sum = first < end && actions->needs.items[action] <= first && !actions->extra_chances.items[action];
    double value = 0;
    for (int64_t origin = 0; origin < space->modes * space->stride; origin += space->stride) {
        const double *ahead = space->ahead.items + origin;
        if (is_one_sum) {
            int64_t left = first - actions->whole_costs.items[action];
            value += dot_product(weights + origin + first, ahead + left, end - first);
            value += actions->rewards.items[action] * total_weight / (double)space->modes;
        } else {
            for (int64_t level = first; level < end; level++)
                value += weights[origin + level] * action_value(actions, ahead, action, level);
        }
    }
    return value;
}

/* Put the zone's best single action into `rounded`. The centre is the relaxation's mean action. */
static RoundingLoss round_action(ProofSpace *space, BoxState state, int64_t zone, int64_t *rounded)
{
    Box box = state.box;
    int64_t own_first = threshold_in(rounded, box.zones, zone), end = end_of_zone(space, zone);
    int64_t own_end = zone + 1 < box.zones ? threshold_in(rounded, box.zones, zone + 1) : space->stride;
    int64_t cheapest = box.highest[zone], dearest = box.lowest[zone];
    double *weights = space->scratch.items, free_value = 0, total_weight = 1e-300, centre = 0, best = WORST_VALUE;
    for (int64_t mode = 0; mode < space->modes; mode++)
        for (int64_t level = space->firsts.items[zone]; level < end; level++) {
            int64_t at = mode * space->stride + level, pair = row_of_zone(space, mode, zone) + level;
            double chance = space->sure.items[space->rows.items[zone] + level];
            if (own_first <= level && level < own_end)
                chance += space->unsure.items[level];
            weights[at] = (state.shares[at] + MIN_STATE_SHARE) * chance;
            free_value += weights[at] * space->best.items[pair];
            total_weight += weights[at];
            centre += weights[at] * (double)space->choices.items[pair];
            cheapest = smaller_of(cheapest, space->choices.items[pair]);
            dearest = larger_of(dearest, space->choices.items[pair]);
        }
    rounded[zone] = box.lowest[zone];
    for (int64_t action = cheapest; action <= dearest; action++) {
        if (!box_permits(space->model, box, zone, action))
            continue;
        double value = weighted_action_value(space, zone, action, weights, total_weight);
        if (value > best) {
            best = value;
            rounded[zone] = action;
        }
    }
    double loss = best > WORST_VALUE ? at_least(free_value - best, 0.0) : 0.0;
    return (RoundingLoss){.loss = loss, .centre = centre / total_weight};
}

/* Return how much reward depends on the levels that may fall on either side of the zone's threshold. */
static RoundingLoss threshold_loss(const ProofSpace *space, BoxState state, int64_t zone, const int64_t *rounded)
{
    const ProofModel *model = space->model;
    Box box = state.box;
    double loss = 0;
    for (int64_t level = space->firsts.items[zone]; level < end_of_zone(space, zone - 1); level++) {
        double uncertainty = greatest_chance_from(model, box, zone, level) - least_chance_from(model, box, zone, level);
        for (int64_t origin = 0; origin < space->modes * space->stride; origin += space->stride) {
            double below = action_value(&model->actions, space->ahead.items + origin, rounded[zone - 1], level);
            double above = action_value(&model->actions, space->ahead.items + origin, rounded[zone], level);
            loss += (state.shares[origin + level] + MIN_STATE_SHARE) * uncertainty * fabs(above - below);
        }
    }
    int64_t variable = box.zones + zone - 1;
    return (RoundingLoss){.loss = loss / 2, .centre = (double)(box.lowest[variable] + box.highest[variable]) / 2};
}

/* Round the relaxed choice to a policy, in `rounded`, and see what each variable loses by that. */
BoxCut branching_pick_cut(ProofSpace *space, BoxState state, int64_t *rounded)
{
    Box box = state.box;
    BoxCut cut = {.variable = -1};
    double largest = WORST_VALUE;
    for (int64_t variable = box.zones; variable < 2 * box.zones - 1; variable++)
        rounded[variable] = (box.lowest[variable] + box.highest[variable] + 1) / 2;
    for (int64_t variable = 0; variable < 2 * box.zones - 1; variable++) {
        if (box.lowest[variable] == box.highest[variable]) {
            rounded[variable] = box.lowest[variable];
            continue;
        }
        RoundingLoss own = variable < box.zones ? round_action(space, state, variable, rounded)
                                                : threshold_loss(space, state, variable - box.zones + 1, rounded);
        cut.loss += own.loss;
        if (own.loss > largest) {
            largest = own.loss;
            cut.variable = variable;
            cut.value = larger_of(whole_up_to(own.centre, box.highest[variable] - 1), box.lowest[variable]);
        }
    }
    return cut;
}
