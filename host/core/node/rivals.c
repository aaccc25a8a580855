#include "node/rivals.h"

#include "numbers_inline.h"

/* AsTAR++ learns the night's length as a moving mean. These are its first guess, the shortest night that counts, and
 * the weight of each. */
#define FIRST_NIGHT_S (12 * 3600.0)
#define SHORTEST_NIGHT_S (4 * 3600.0)
#define WEIGHT_OF_A_NIGHT 0.3

double energy_neutral_budget_j(const Tuning *tuning, const Node *node, Run *run)
{
    const Circuit *circuit = &node->circuit;
    const Store *store = &circuit->store;
    RivalMemory *memory = &run->memory;
    if (run->tick && run->ticks) {
        double frames = run->ticks / node->actions.items[0].ticks;
        bool was_cold = memory->last_level_j < circuit->charger.cold_below_j;
        double stored_j = charger_efficiency(&circuit->charger, store, was_cold, memory->last_level_j) * run->arrived;
        double drained_j = drain_power_w(store, circuit->awake_drain, run->level) * node->frame_s;
        double income_j = stored_j / frames - (load_cost_j(&node->wake, store, run->level) + drained_j);
        memory->income_change_j +=
            tuning->frame_weight * frames * (income_j - tuning->first_income_j - memory->income_change_j);
    }
    memory->last_level_j = run->level;
    return tuning->first_income_j + memory->income_change_j + tuning->gain * (run->level - tuning->target_j);
}

/* Tell night from day by how the charge moves, and return whether it is night. */
static bool astar_detect_night(const Tuning *tuning, RivalMemory *memory, double charge, double slept_s)
{
    bool is_night = memory->lowest_charge < INFINITY;
    if (is_night && charge > memory->last_charge && charge >= memory->lowest_charge + tuning->dawn_rise) {
        if (memory->falling_s >= SHORTEST_NIGHT_S)
            memory->night_s += WEIGHT_OF_A_NIGHT * (memory->falling_s - memory->night_s);
        is_night = false;
        memory->falling_s = 0;
    } else if (charge >= memory->last_charge && !is_night) {
        memory->falling_s = 0;
    } else if (charge <= memory->last_charge && charge <= 1.02 * tuning->target) {
        memory->falling_s += slept_s;
        if (memory->falling_s >= tuning->dusk_s && !is_night) {
            is_night = true;
            memory->budget_j = tuning->at_dusk_j;
        }
    }
    memory->lowest_charge = is_night ? at_most(memory->lowest_charge, charge) : INFINITY;
    return is_night;
}

double astar_budget_j(const Tuning *tuning, RivalMemory *memory, bool is_new, double charge, double slept_s)
{
    if (is_new)
        *memory = (RivalMemory){
            .budget_j = tuning->at_dusk_j, .last_charge = charge, .night_s = FIRST_NIGHT_S, .lowest_charge = INFINITY};
    bool is_night = astar_detect_night(tuning, memory, charge, slept_s);
    double target = tuning->target, budget_j = memory->budget_j;
    if (is_night)
        target += (tuning->at_dawn - target) * at_most(memory->falling_s / memory->night_s, 1.0);
    if (charge >= tuning->full)
        budget_j = tuning->most_j;
    else if (charge > target)
        budget_j *= charge >= memory->last_charge ? tuning->jump : is_night ? tuning->step : 1 / tuning->step;
    else if (charge < target)
        budget_j *= charge > memory->last_charge ? tuning->step : 1 / tuning->jump;
    memory->budget_j = at_least(at_most(budget_j, is_night ? tuning->at_night_j : tuning->most_j), tuning->least_j);
    memory->last_charge = charge;
    return memory->budget_j;
}

double eno_max_budget_j(const Tuning *tuning, RivalMemory *memory, bool is_new, double charge, double slept_s)
{
    double target = tuning->target, last = memory->last_charge, duty = memory->duty;
    memory->waited_s += slept_s;
    if (is_new) {
        *memory = (RivalMemory){
            .of_charge = 2, .of_duty = -1, .of_target = 1, .last_charge = charge, .duty = 0.2, .mean_duty = 0.2};
    } else if (memory->waited_s >= tuning->period_s) {
        double error = charge - (memory->of_charge * last + memory->of_duty * duty - memory->of_target * target);
        double move = tuning->learning * error / (last * last + duty * duty + target * target);
        memory->of_charge += move * last;
        /* Spending cannot fill a store, and a model that says so would turn the control around. */
        memory->of_duty = at_most(memory->of_duty + move * duty, -0.01);
        memory->of_target -= move * target;
        double wanted = (target - memory->of_charge * charge + memory->of_target * target) / memory->of_duty;
        memory->duty = clamped(wanted, 0.0, 1.0);
        memory->mean_duty += tuning->smoothing * (memory->duty - memory->mean_duty);
        memory->last_charge = charge;
        memory->waited_s = 0;
    }
    duty = memory->mean_duty + tuning->directness * (memory->duty - memory->mean_duty);
    return at_least(duty * tuning->most_j, tuning->least_j);
}

/* The voltage at which a rival prices its actions, and what a wake costs there. */
typedef struct {
    const Store *store;
    double volts, wake_j;
} Prices;

/* Return what a whole frame of the action takes, apart from the one wake that an idle node has too. */
static inline double frame_spending_j(const Prices *prices, const Action *action)
{
    double packets_j = load_price_j(&action->packet, prices->store, prices->volts) * (double)action->packets;
    return packets_j * action->wakes_a_frame + prices->wake_j * (action->wakes_a_frame - 1);
}

/* Return the most that the packets of one wake can take while the voltage falls. Only their heat grows with that. */
static inline double most_to_send_j(const Prices *prices, const Action *action)
{
    bool has_heat = load_has_heat(&action->packet, prices->store);
    double packet_j = has_heat ? action->dearest_packet_j : load_price_j(&action->packet, prices->store, prices->volts);
    return packet_j * (double)action->packets;
}

int64_t affordable_rank(const Node *node, const Run *run, Ints by_cost, double budget_j)
{
    const Store *store = &node->circuit.store;
    const Action *actions = node->actions.items;
    Prices prices = {.store = store, .volts = store_volts(store, run->level)};
    prices.wake_j = load_price_j(&node->wake, store, prices.volts);
    /* With a limit on silence, a budget that is too small for any packet still buys the cheapest. */
    if (node->limits.max_silence_s < INFINITY)
        budget_j = at_least(budget_j, frame_spending_j(&prices, &actions[by_cost.items[by_cost.count > 1]]));
    double slack_j = SLACK * node->sensor.quantum_j;
    int64_t rank = larger_of(smaller_of(run->zone, by_cost.count - 1), 0);
    while (rank + 1 < by_cost.count &&
           frame_spending_j(&prices, &actions[by_cost.items[rank + 1]]) <= budget_j + slack_j)
        rank++;
    double drain_w = drain_power_w(store, node->circuit.awake_drain, run->level);
    double spare_j = run->level - prices.wake_j - at_least(node->limits.min_level_j, 0.0) + slack_j;
    for (; rank > 0; rank--) {
        const Action *action = &actions[by_cost.items[rank]];
        double need_j =
            most_to_send_j(&prices, action) + action->packet.reserve_j + drain_w * action->ticks * node->tick_s;
        if (frame_spending_j(&prices, action) <= budget_j + slack_j && need_j <= spare_j)
            break;
    }
    return rank;
}
