#include "node/replay.h"

#include "node/records.h"
#include "node/steps_private.h"
#include "node/table_inline.h"
#include "numbers_inline.h"

/* A run this near to a tick has reached it. */
#define TICK_SLACK 1e-6

static Problem check_actions(const Node *node, const int64_t *actions, int64_t count)
{
    for (int64_t column = 0; column < count; column++)
        REQUIRE(0 <= actions[column] && actions[column] < node->actions.count);
    return NULL;
}

static inline double rival_budget_j(const Controllers *controllers, int64_t row, const Node *node, Run *run)
{
    const Tuning *tuning = &controllers->tunings.items[row];
    if (controllers->kind == ENERGY_NEUTRAL)
        return energy_neutral_budget_j(tuning, node, run);
    double reading = (double)node_reading(node, run, false) * controllers->reading_scale;
    double charge = (reading - tuning->empty_reading) / tuning->reading_span, slept_s = run->ticks * node->tick_s;
    if (controllers->kind == ASTAR)
        return astar_budget_j(tuning, &run->memory, !run->has_begun, charge, slept_s);
    return eno_max_budget_j(tuning, &run->memory, !run->has_begun, charge, slept_s);
}

/* Set the run's zone and action for the wake that begins now. */
static inline void decide(const Controllers *controllers, int64_t row, eh_table *table, const Node *node, Run *run)
{
    IntRows actions = controllers->actions;
    switch (controllers->kind) {
    case GIVEN:
        return;
    case TABLE:
        run->zone = table_wake(table, controllers, row, node, run);
        break;
    case PLAN:
        row = whole_up_to((run->tick * node->tick_s - controllers->plan_start_s) / controllers->plan_row_s + 1e-6,
                          actions.rows - 1);
        run->zone = whole_up_to(run->level / controllers->plan_spacing_j + SLACK, actions.columns - 1);
        break;
    default: {
        Ints by_cost = {.items = ROW(actions, row), .count = actions.columns};
        run->zone = affordable_rank(node, run, by_cost, rival_budget_j(controllers, row, node, run));
    }
    }
    run->action = ROW(actions, row)[run->zone];
    run->loads = controllers->loads.rows ? ROW(controllers->loads, row)[run->zone] : -1;
    run->has_begun = true;
}

/* Check a row of the controllers, and open its table if it is one. */
static Problem prepare(const Controllers *controllers, int64_t row, eh_table *table, const Node *node, const Run *run)
{
    int64_t kind = controllers->kind;
    if (kind == GIVEN)
        return NULL;
    REQUIRE(TABLE <= kind && kind <= PLAN && row < controllers->actions.rows && controllers->actions.columns > 0);
    IntRows loads = controllers->loads;
    REQUIRE(!loads.rows || (loads.rows == controllers->actions.rows && loads.columns == controllers->actions.columns));
    if (kind == PLAN) /* A plan is large, so each action is checked when it is taken. */
        return NULL;
    CHECK(check_actions(node, ROW(controllers->actions, row), controllers->actions.columns));
    if (kind == TABLE)
        return table_open(table, controllers, row, run);
    REQUIRE(row < controllers->tunings.count);
    return NULL;
}

static inline int32_t clamped_to_int32(int64_t count)
{
    return (int32_t)smaller_of(count, INT32_MAX);
}

/* Replay one run until the first of the stops. */
static Problem replay_one(const Node *node, const Controllers *controllers, int64_t row, const Stops *stops, Run *run,
                          History history)
{
    eh_table table;
    CHECK(prepare(controllers, row, &table, node, run));
    REQUIRE(run->week.full_slots >= 0 && run->week.packets >= 0);
    Present present;
    present_begin(&present, node, run);
    for (int64_t step = 0; step < stops->most_steps && !run->stopped && run->tick < stops->until_tick - TICK_SLACK;
         step++) {
        node_begin_step(node, run, &present);
        bool is_awake = run->alive;
        if (is_awake)
            decide(controllers, row, &table, node, run);
        REQUIRE(0 <= run->action && run->action < node->actions.count);
        double level_j = run->level, radio_j = run->radio, dead_ticks = run->dead_ticks;
        int64_t zone = is_awake ? run->zone : -1, packets = run->packets, failures = run->failures;

        node_take_step(node, run, &present);

        if (is_awake && controllers->kind == TABLE && controllers->has_hysteresis)
            table_track(&table, controllers, node, run);
        run->stopped = run->highest > stops->above_j || (stops->at_first_packet && run->packets > 0) ||
                       (stops->at_steady_work && run->steady_since < INFINITY);
        if (run->tick >= node->pass_ticks - TICK_SLACK) {
            run->tick = at_least(run->tick, node->pass_ticks);
            record_end_of_pass(node, run);
        }
        if (history.count)
            history.items[step] = (StepRecord){.ticks = run->ticks,
                                               .dead_share = (float)((run->dead_ticks - dead_ticks) / run->ticks),
                                               .level = (float)level_j,
                                               .lowest = (float)run->lowest,
                                               .highest = (float)run->highest,
                                               .arrived = (float)run->arrived,
                                               .radio = (float)(run->radio - radio_j),
                                               .zone = clamped_to_int32(zone),
                                               .packets = clamped_to_int32(run->packets - packets),
                                               .failed = clamped_to_int32(run->failures - failures)};
    }
    return NULL;
}

Problem replay_follow(const Node *node, const Controllers *controllers, const Stops *stops, Runs runs, History history)
{
    CHECK(node_check(node));
    REQUIRE(stops->most_steps <= 10000000); /* so that Python soon gets to see a deadline or Ctrl-C */
    REQUIRE(history.count == 0 || (runs.count == 1 && stops->most_steps <= history.count));
    bool is_shared = controllers->actions.rows == 1 || controllers->kind == PLAN;
    for (int64_t index = 0; index < runs.count; index++)
        CHECK(replay_one(node, controllers, is_shared ? 0 : index, stops, &runs.items[index], history));
    return NULL;
}

Problem replay_read(const Node *node, Runs runs, bool has_sent, Ints readings)
{
    CHECK(node_check(node));
    REQUIRE(readings.count == runs.count);
    for (int64_t index = 0; index < runs.count; index++) {
        if (!has_sent) {
            Present present;
            present_begin(&present, node, &runs.items[index]);
            node_begin_step(node, &runs.items[index], &present);
        }
        readings.items[index] = node_reading(node, &runs.items[index], has_sent);
    }
    return NULL;
}
