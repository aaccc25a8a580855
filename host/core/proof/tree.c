#include "proof/tree.h"

#include <string.h>

#include "numbers_inline.h"
#include "proof/steps_private.h"

#define MAX_POLICY_STEPS 16
/* A box is split at once when its estimate is above the cutoff by this share of what is still uncertain. */
#define EARLY_SPLIT_SHARE 0.1
#define BOUND_TOLERANCE 1e-11
/* A rounded policy that loses less than this share of the relaxation's reward is worth scoring. */
#define PROMISING_LOSS 1e-6
/* A sweep's overhead for each state takes as long as this many multiplications. */
#define SWEEP_WORK_PER_STATE 100

typedef struct {
    double cutoff; /* below 0 for none */
    int64_t patience, most_sweeps;
} SettlingRule;

typedef struct {
    double bound;
    SweepBounds last;
    int64_t sweeps;
} SettledBox;

static inline int64_t zones_of_stack(const BoxStack *stack)
{
    return (stack->boxes.columns + 2) / 4;
}

static Problem check_stack(const ProofModel *model, const BoxStack *stack, int64_t patience)
{
    int64_t rows = stack->bounds.count, states = model->kernel.first.rows * model->kernel.first.columns;
    CHECK(proof_model_check(model));
    REQUIRE(rows > 0 && stack->boxes.rows == rows && stack->values.rows == rows && stack->shares.rows == rows);
    REQUIRE(stack->boxes.columns % 4 == 2 && stack->values.columns == states && stack->shares.columns == states);
    REQUIRE(0 < patience && patience <= QUICK_PATIENCE);
    return NULL;
}

static BoxState box_at(const BoxStack *stack, int64_t depth)
{
    int64_t *lowest = ROW(stack->boxes, depth);
    return (BoxState){
        .box = {.lowest = lowest, .highest = lowest + stack->boxes.columns / 2, .zones = zones_of_stack(stack)},
        .values = ROW(stack->values, depth),
        .shares = ROW(stack->shares, depth),
    };
}

static Problem check_box(const ProofModel *model, Box box)
{
    for (int64_t variable = 0; variable < 2 * box.zones - 1; variable++) {
        int64_t end = variable < box.zones ? model->actions.rewards.count : model->noise.count;
        REQUIRE(0 <= box.lowest[variable] && box.lowest[variable] <= box.highest[variable]);
        REQUIRE(box.highest[variable] < end);
    }
    return NULL;
}

/* Tell whether the bound will hardly fall any further, or clearly not to the cutoff. */
static bool is_decided(SettlingRule rule, SweepBounds swept, int64_t sweeps)
{
    double uncertainty = swept.upper - swept.estimate, negligible = BOUND_TOLERANCE * fabs(swept.upper);
    if (uncertainty <= negligible && (sweeps > rule.patience || swept.upper - swept.lower <= negligible))
        return true;
    /* Where the chain mixes slowly, the estimate means little before a policy step. */
    int64_t trusted_after = rule.patience == SLOW_PATIENCE ? SLOW_PATIENCE : 1;
    return rule.cutoff >= 0 && sweeps > trusted_after && swept.estimate - rule.cutoff > EARLY_SPLIT_SHARE * uncertainty;
}

/* Iterate until the bound falls to the cutoff, or else end with the greedy choice in `space`. */
static Problem settle_box(ProofSpace *space, BoxState state, SettlingRule rule, SettledBox *settled)
{
    CHECK(relaxation_prepare(space, state.box));
    *settled = (SettledBox){.bound = -WORST_VALUE};
    while (true) {
        SweepBounds swept = settled->last = relaxation_sweep(space, state);
        space->work += SWEEP_WORK_PER_STATE * space->modes * space->levels;
        settled->bound = at_most(swept.upper, settled->bound);
        settled->sweeps++;
        if (settled->bound <= rule.cutoff)
            return NULL;
        if (is_decided(rule, swept, settled->sweeps) || settled->sweeps >= rule.most_sweeps || *space->stop) {
            iteration_choose(space, state.box);
            iteration_value_step(space, state.values, swept.estimate);
            iteration_share_step(space, state.shares);
            return NULL;
        }
        if (settled->sweeps % rule.patience) {
            iteration_value_step(space, state.values, swept.estimate);
        } else {
            iteration_choose(space, state.box);
            CHECK(iteration_policy_step(space, state));
        }
    }
}

static Problem converge_first_box(ProofSpace *space, const BoxStack *stack, SettlingRule rule, Ints greedy_ranks,
                                  Converged *result)
{
    BoxState state = box_at(stack, 0);
    SettledBox settled;
    CHECK(check_box(space->model, state.box));
    CHECK(settle_box(space, state, rule, &settled));
    stack->bounds.items[0] = at_most(settled.bound, stack->bounds.items[0]);
    for (int64_t zone = 0; zone < state.box.zones; zone++)
        for (int64_t level = space->firsts.items[zone]; level < end_of_zone(space, zone); level++)
            greedy_ranks.items[level] = space->choices.items[row_of_zone(space, 0, zone) + level];
    *result = (Converged){.span = settled.last.upper - settled.last.lower, .work = space->work};
    return NULL;
}

Problem proof_converge(const ProofModel *model, const BoxStack *stack, int64_t patience, int64_t sweeps, Ints stop,
                       Ints greedy_ranks, Converged *result)
{
    CHECK(check_stack(model, stack, patience));
    REQUIRE(greedy_ranks.count == model->noise.count && sweeps <= MAX_POLICY_STEPS * QUICK_PATIENCE);
    SettlingRule rule = {.cutoff = -1.0, .patience = patience, .most_sweeps = sweeps};
    ProofSpace space;
    Problem problem = space_open(&space, model, zones_of_stack(stack), stop);
    if (!problem)
        problem = converge_first_box(&space, stack, rule, greedy_ranks, result);
    space_close(&space);
    return problem;
}

/* Replace the box at `depth` by its two parts. The one on top, which comes first, holds the rounded policy. */
static void split_box(const BoxStack *stack, int64_t depth, double bound, BoxCut cut, const int64_t *rounded)
{
    size_t state_bytes = (size_t)stack->values.columns * sizeof(double);
    memcpy(ROW(stack->boxes, depth + 1), ROW(stack->boxes, depth), (size_t)stack->boxes.columns * sizeof(int64_t));
    memcpy(ROW(stack->values, depth + 1), ROW(stack->values, depth), state_bytes);
    memcpy(ROW(stack->shares, depth + 1), ROW(stack->shares, depth), state_bytes);
    stack->bounds.items[depth] = stack->bounds.items[depth + 1] = bound;
    bool is_upper_first = rounded[cut.variable] > cut.value;
    box_at(stack, depth + is_upper_first).box.lowest[cut.variable] = cut.value + 1;
    box_at(stack, depth + !is_upper_first).box.highest[cut.variable] = cut.value;
}

/* Take the top box off the stack, and drop it or split it. */
static Problem explore_top_box(ProofSpace *space, const BoxStack *stack, SettlingRule rule, int64_t *rounded,
                               Explored *explored)
{
    int64_t depth = --explored->depth;
    BoxState state = box_at(stack, depth);
    SettledBox settled = {0};
    double bound = stack->bounds.items[depth];
    CHECK(check_box(space->model, state.box));
    if (!branching_tighten(space->model, state.box))
        return NULL;
    if (bound > rule.cutoff) {
        CHECK(settle_box(space, state, rule, &settled));
        bound = at_most(settled.bound, bound);
        explored->sweeps += settled.sweeps;
    }
    if (!(bound > rule.cutoff)) {
        explored->pruned = at_least(bound, explored->pruned);
        return NULL;
    }
    BoxCut cut = branching_pick_cut(space, state, rounded);
    if (cut.variable >= 0) {
        split_box(stack, depth, bound, cut, rounded);
        explored->depth += 2;
    }
    explored->is_promising = cut.variable < 0 || cut.loss <= PROMISING_LOSS * fabs(settled.last.estimate);
    return NULL;
}

Problem proof_explore(const ProofModel *model, const BoxStack *stack, int64_t depth, double cutoff, int64_t patience,
                      int64_t sweeps, Ints stop, Ints rounded, Explored *result)
{
    CHECK(check_stack(model, stack, patience));
    REQUIRE(0 < depth && depth < stack->bounds.count && rounded.count == stack->boxes.columns / 2);
    SettlingRule rule = {.cutoff = cutoff, .patience = patience, .most_sweeps = MAX_POLICY_STEPS * patience};
    Explored explored = {.depth = depth};
    ProofSpace space;
    Problem problem = space_open(&space, model, zones_of_stack(stack), stop);
    while (!problem) {
        problem = explore_top_box(&space, stack, rule, rounded.items, &explored);
        bool can_go_on = 0 < explored.depth && explored.depth < stack->bounds.count;
        if (!can_go_on || explored.is_promising || explored.sweeps >= sweeps || *space.stop)
            break;
    }
    explored.work = space.work;
    *result = explored;
    space_close(&space);
    return problem;
}
