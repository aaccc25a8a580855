"""The rivals that set a budget for each wake, and the action that a budget buys.

A budget is what a whole frame may take, in joules. Each law has its `tuning`, and keeps its own `memory` in
the run. AsTAR++ and ENO-MAX see the reading alone, as a share of its range. docs/model.md has their sources.
"""

import math

from ehpolicy.model.compiled import inlined, step
from ehpolicy.model.frame import Hardware, Run
from ehpolicy.model.grid import SLACK
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.model.store import drain, efficiency

# Places in a tuning of AsTAR++ or ENO-MAX: what both have, and then each one's own.
EMPTY, SPAN, TARGET, LEAST_J, MOST_J, _OWN = range(6)
_AT_DAWN, _FULL, _JUMP, _STEP, _AT_DUSK_J, _AT_NIGHT_J, _DAWN_RISE, _DUSK_S = range(_OWN, _OWN + 8)
_LEARNING, _SMOOTHING, _DIRECTNESS, _PERIOD_S = range(_OWN, _OWN + 4)
# AsTAR++ starts with so long a night, learns from those that last so long, and gives each this weight.
_FIRST_NIGHT_S, _SHORTEST_NIGHT_S, _WEIGHT_OF_A_NIGHT = 12 * 3600.0, 4 * 3600.0, 0.3


@inlined
def energy_neutral_budget(node: Hardware, tuning: Floats, run: Run) -> float:
    """It reads the level and the harvest exactly. Its memory is how far the mean income has moved."""
    store, memory, level = node.store, run["memory"], run["level"]
    if run["tick"] and run["ticks"]:
        frames = run["ticks"] / node.actions[0]["ticks"]
        stored = efficiency(store, memory[1]) * run["arrived"] / frames
        income = stored - (node.wake_j + drain(store, store.awake_drain, level) * node.frame_s)
        memory[0] += tuning[0] * frames * (income - tuning[3] - memory[0])
    memory[1] = level
    return float(tuning[3] + memory[0] + tuning[1] * (level - tuning[2]))


@step
def astar_budget(tuning: Floats, memory: Floats, is_new: bool, charge: float, slept_s: float) -> float:
    """Large steps towards a target while the charge moves away from it, and small ones back otherwise."""
    budget, last, falling_s, night_s, lowest = memory[0], memory[1], memory[2], memory[3], memory[4]
    if is_new:
        budget, last, falling_s, night_s, lowest = tuning[_AT_DUSK_J], charge, 0.0, _FIRST_NIGHT_S, math.inf
    target, is_night = tuning[TARGET], lowest < math.inf
    if is_night and charge > last and charge >= lowest + tuning[_DAWN_RISE]:
        if falling_s >= _SHORTEST_NIGHT_S:
            night_s += _WEIGHT_OF_A_NIGHT * (falling_s - night_s)
        is_night, falling_s, lowest = False, 0.0, math.inf
    elif charge >= last and not is_night:
        falling_s = 0.0
    elif charge <= last and charge <= 1.02 * target:
        falling_s += slept_s
        if falling_s >= tuning[_DUSK_S] and not is_night:
            is_night, budget = True, tuning[_AT_DUSK_J]
    if is_night:
        lowest = min(lowest, charge)
        target += (tuning[_AT_DAWN] - target) * min(falling_s / night_s, 1.0)
    if charge >= tuning[_FULL]:
        budget = tuning[MOST_J]
    elif charge > target:
        budget *= tuning[_JUMP] if charge >= last else tuning[_STEP] if is_night else 1 / tuning[_STEP]
    elif charge < target:
        budget *= tuning[_STEP] if charge > last else 1 / tuning[_JUMP]
    budget = max(min(budget, tuning[_AT_NIGHT_J] if is_night else tuning[MOST_J]), tuning[LEAST_J])
    memory[0], memory[1], memory[2], memory[3], memory[4] = budget, charge, falling_s, night_s, lowest
    return float(budget)


@step
def eno_max_budget(tuning: Floats, memory: Floats, is_new: bool, charge: float, slept_s: float) -> float:
    """It learns next charge = a * charge + b * duty - c * target, and solves that for the target."""
    a, b, c, last, duty, mean = memory[0], memory[1], memory[2], memory[3], memory[4], memory[5]
    target, waited_s = tuning[TARGET], memory[6] + slept_s
    if is_new:
        a, b, c, last, duty, mean, waited_s = 2.0, -1.0, 1.0, charge, 0.2, 0.2, 0.0
    elif waited_s >= tuning[_PERIOD_S]:
        error = charge - (a * last + b * duty - c * target)
        move = tuning[_LEARNING] * error / (last**2 + duty**2 + target**2)
        # Spending cannot fill a store, and a model that says so would turn the control around.
        a, b, c = a + move * last, min(b + move * duty, -0.01), c - move * target
        last, duty, waited_s = charge, min(max((target - a * charge + c * target) / b, 0.0), 1.0), 0.0
        mean += tuning[_SMOOTHING] * (duty - mean)
    memory[0], memory[1], memory[2], memory[3], memory[4], memory[5] = a, b, c, last, duty, mean
    memory[6] = waited_s
    return float(max((mean + tuning[_DIRECTNESS] * (duty - mean)) * tuning[MOST_J], tuning[LEAST_J]))


@inlined
def affordable_rank(node: Hardware, actions: Ints, budget_j: float, run: Run) -> int:
    """The dearest action within the budget that cannot fail. For that, a rival is told the exact level."""
    rows, level, rank, slack = node.actions, run["level"], run["zone"], SLACK * node.quantum_j
    if node.silence_limit_s < math.inf:  # a budget too small for any packet then still buys the cheapest
        budget_j = max(budget_j, rows[actions[min(1, len(actions) - 1)]]["spending_j"])
    while rank + 1 < len(actions) and rows[actions[rank + 1]]["spending_j"] <= budget_j + slack:
        rank += 1
    drain_w = drain(node.store, node.store.awake_drain, level)
    spare = level - node.wake_j - max(node.min_charge_j, 0.0) + slack
    while rank:
        action = rows[actions[rank]]
        need_j = action["cost_j"] + action["reserve_j"] + drain_w * action["ticks"] * node.tick_s
        if action["spending_j"] <= budget_j + slack and need_j <= spare:
            break
        rank -= 1
    return int(rank)
