#include "node/node.h"

#include "numbers_inline.h"

Problem node_check(const Node *node)
{
    CHECK(environment_check(&node->environment));
    CHECK(circuit_check(&node->circuit));
    CHECK(sensor_check(&node->sensor));
    CHECK(schedule_check(&node->loads));
    REQUIRE(node->actions.count > 0 && node->tick_s > 0 && node->least_ticks > 0 && node->limits.week_s > 0);
    return NULL;
}

double node_level_after_boot_j(const Node *node)
{
    double level_j = node->restart_j;
    for (int64_t index = 0; index < node->boot.count; index++)
        level_j = at_least(level_j - load_cost_j(&node->boot.items[index], &node->circuit.store, level_j), 0.0);
    return level_j;
}

int64_t node_reading(const Node *node, const Run *run, bool has_sent)
{
    double deviate =
        node->sensor.deviates.rows ? sensor_deviate(&node->sensor, run->tick / node->least_ticks, has_sent) : 0;
    double rise_v = run->is_charging ? node->circuit.charger.reading_rise_v : 0.0;
    return sensor_reading(&node->sensor, &node->circuit.store, has_sent ? run->trough : run->level, deviate, rise_v);
}
