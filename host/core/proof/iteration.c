/* These steps bring h, and the share of time in each state, closer to the relaxation's solution. */
#include "chain/vectors_inline.h"
#include "numbers_inline.h"
#include "proof/steps_private.h"

/* A chain that stops this rarely has one solution even with several closed classes, and is otherwise the same. */
#define POLICY_STOP_CHANCE 1e-11
#define NEGLIGIBLE_SHARE 1e-12

/* Value iteration: replace h by Th, less the gain. */
void iteration_value_step(const ProofSpace *space, double *values, double gain)
{
    for (int64_t mode = 0; mode < space->modes; mode++)
        for (int64_t at = mode * space->stride, end = at + space->levels; at < end; at++)
            values[at] = space->updated.items[at] - gain;
}

/* Return the cheapest action that has the zone's best value at this level. */
static inline int64_t greedy_action(const ProofModel *model, Box box, int64_t zone, const double *ahead, int64_t level,
                                    double best)
{
    for (int64_t action = box.lowest[zone]; action <= box.highest[zone]; action++)
        if (action_value(&model->actions, ahead, action, level) >= best && box_permits(model, box, zone, action))
            return action;
    return box.lowest[zone];
}

/* Each zone gets its greedy action and its sure chance. The best zone at a level also gets the chance that is left. */
static void choose_in_mode(ProofSpace *space, Box box, int64_t mode)
{
    const double *ahead = space->ahead.items + mode * space->stride, *best = space->best.items;
    double *best_of_all = space->scratch.items;
    for (int64_t level = 0; level < space->levels; level++)
        best_of_all[level] = WORST_VALUE;
    for (int64_t zone = 0; zone < box.zones; zone++) {
        int64_t row = row_of_zone(space, mode, zone), end = end_of_zone(space, zone);
        for (int64_t level = space->firsts.items[zone]; level < end; level++) {
            space->choices.items[row + level] = greedy_action(space->model, box, zone, ahead, level, best[row + level]);
            space->weights.items[row + level] = space->sure.items[space->rows.items[zone] + level];
            best_of_all[level] = at_least(best[row + level], best_of_all[level]);
        }
    }
    for (int64_t zone = 0; zone < box.zones; zone++) {
        int64_t row = row_of_zone(space, mode, zone), end = end_of_zone(space, zone);
        for (int64_t level = space->firsts.items[zone]; level < end; level++)
            if (best[row + level] == best_of_all[level]) {
                space->weights.items[row + level] += space->unsure.items[level];
                best_of_all[level] = WORST_VALUE;
            }
    }
}

static inline void add_move(ProofSpace *space, int64_t state, int64_t left, double chance)
{
    if (chance > 0) {
        space->moves.states.items[space->move_count] = state;
        space->moves.lefts.items[space->move_count] = left;
        space->moves.chances.items[space->move_count++] = chance;
    }
}

static void add_moves_of_zone(ProofSpace *space, int64_t mode, int64_t zone)
{
    const RankedActions *actions = &space->model->actions;
    int64_t row = row_of_zone(space, mode, zone), end = end_of_zone(space, zone);
    for (int64_t level = space->firsts.items[zone]; level < end; level++) {
        int64_t action = space->choices.items[row + level], state = level * space->modes + mode;
        bool can_pay = level >= actions->needs.items[action];
        int64_t left = can_pay ? level - actions->whole_costs.items[action] : 0;
        double extra = can_pay ? actions->extra_chances.items[action] : 0.0, weight = space->weights.items[row + level];
        add_move(space, state, left, weight * (1 - extra));
        add_move(space, state, left - 1, weight * extra);
    }
}

/* Find the greedy choice for the last sweep, and list the moves of its chain. */
void iteration_choose(ProofSpace *space, Box box)
{
    space->move_count = 0;
    for (int64_t mode = 0; mode < space->modes; mode++) {
        choose_in_mode(space, box, mode);
        for (int64_t zone = 0; zone < box.zones; zone++)
            add_moves_of_zone(space, mode, zone);
    }
}

/* Return where a state of the chain is in the proof's arrays. A chain orders its states by level and then by mode. */
static inline int64_t place_of_state(const ProofSpace *space, int64_t state)
{
    return space->modes == 1 ? state : state % space->modes * space->stride + state / space->modes;
}

/* Move the shares on by one frame. This uses up `updated`. */
void iteration_share_step(ProofSpace *space, double *shares)
{
    const ChargingKernel *kernel = &space->model->kernel;
    const ChainMoves *moves = &space->moves;
    int64_t modes = space->modes, stride = space->stride;
    size_t bytes = (size_t)(modes * stride) * sizeof(double);
    double *paid = memset(space->updated.items, 0, bytes), *charged = memset(space->scratch.items, 0, bytes);
    for (int64_t move = 0; move < space->move_count; move++) {
        int64_t state = moves->states.items[move], mode = modes == 1 ? 0 : state % modes;
        double share = shares[place_of_state(space, state)];
        paid[mode * stride + moves->lefts.items[move]] += share * moves->chances.items[move];
    }
    for (int64_t mode = 0; mode < modes; mode++)
        for (int64_t at = mode * stride; at < (mode + 1) * stride; at++)
            if (paid[at] > NEGLIGIBLE_SHARE) {
                add_scaled(charged + mode * stride + kernel->first.items[at], paid[at],
                           kernel->cells.items + kernel->start.items[at], kernel->count.items[at]);
                space->work += kernel->count.items[at];
            }
    memset(shares, 0, bytes);
    for (int64_t mode = 0; mode < modes; mode++)
        for (int64_t next_mode = 0; next_mode < modes; next_mode++)
            add_scaled(shares + next_mode * stride, ROW(kernel->transitions, mode)[next_mode], charged + mode * stride,
                       stride);
}

static inline Doubles first_items(Doubles array, int64_t count)
{
    return (Doubles){.items = array.items, .count = count};
}

/* Factor the chain of the greedy choice. `is_factored` stays false if it is too large, or if the call must stop. */
static Problem factor_greedy_chain(ProofSpace *space, Banded *matrix, bool *is_factored)
{
    const ChargingKernel *kernel = &space->model->kernel;
    int64_t states = space->levels * space->modes, cells;
    ChainMoves moves = space->moves;
    moves.states.count = moves.lefts.count = moves.held_zones.count = moves.chances.count = space->move_count;
    *matrix = space->matrix;
    matrix->first.count = matrix->last.count = matrix->base.count = states;
    CHECK(chain_find_band(kernel, &space->layout, &moves, matrix->first, matrix->last, matrix->base, &cells));
    if (cells > space->model->most_matrix_cells)
        return NULL;
    CHECK(space_reserve_cells(space, cells));
    matrix->cells = space->matrix.cells;
    memset(matrix->cells.items, 0, (size_t)cells * sizeof(double));
    CHECK(chain_assemble(kernel, &space->layout, &moves, matrix));
    Doubles pivots = first_items(space->pivots, states), escapes = first_items(space->scratch, states);
    Eliminated done = {0};
    while (done.rows < states && !*space->stop) {
        CHECK(banded_eliminate(matrix, POLICY_STOP_CHANCE, done.rows, pivots, escapes, &done));
        space->work += done.work;
    }
    space->work += 4 * cells; /* to clear them, to fill them and to solve twice */
    *is_factored = done.rows == states;
    return NULL;
}

/* Policy iteration: solve for the h and the shares of the greedy choice. */
Problem iteration_policy_step(ProofSpace *space, BoxState state)
{
    Banded matrix;
    bool is_factored = false;
    CHECK(factor_greedy_chain(space, &matrix, &is_factored));
    if (!is_factored) {
        iteration_value_step(space, state.values, space->updated.items[0] - state.values[0]);
        return NULL;
    }
    int64_t states = matrix.first.count, start = space->model->initial_level * space->modes, busiest = 0;
    Doubles pivots = first_items(space->pivots, states), entering = first_items(space->scratch, states);
    double *visits = space->visits.items, *excess = space->excess.items, scale, gain = 0, total_visits = 0;
    CHECK(banded_visits(&matrix, pivots, start, first_items(space->visits, states), entering, &scale));
    for (int64_t at = 0; at < states; at++) {
        int64_t place = place_of_state(space, at);
        excess[at] = space->updated.items[place] - state.values[place];
        gain += visits[at] * excess[at];
        total_visits += visits[at];
        busiest = visits[at] > visits[busiest] ? at : busiest;
    }
    /* Solving for the change in h, with the gain taken out, keeps the numbers small. */
    for (int64_t at = 0; at < states; at++)
        excess[at] -= gain / total_visits;
    banded_total_until_stopped(&matrix, pivots, first_items(space->excess, states));
    double zero = state.values[place_of_state(space, busiest)] + excess[busiest];
    for (int64_t at = 0; at < states; at++) {
        int64_t place = place_of_state(space, at);
        state.values[place] += excess[at] - zero;
        state.shares[place] = visits[at] / total_visits;
    }
    return NULL;
}
