"""The paper's two policies that need no search: the balanced one and the low-complexity one."""

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.grid import SLACK
from ehpolicy.model.spec import Floats
from ehpolicy.solver.bounds import mean_storable


def balanced(model: Model, thresholds: tuple[int, ...]) -> Policy:
    """Return the policy that idles up to half charge, and above it spends what can be stored on average."""
    action = _nearest_action(model, mean_storable(model))
    idle_zones = 1 if len(thresholds) == 1 else sum(edge - 1 <= model.capacity / 2 for edge in thresholds)
    return Policy(thresholds, (0,) * idle_zones + (action,) * (len(thresholds) + 1 - idle_zones))


def low_complexity(model: Model, thresholds: tuple[int, ...], exact_level: Policy, weights: Floats) -> Policy:
    """Return the policy that spends in each zone the weighted mean of what `exact_level` spends there."""
    costs, actions = np.split(model.costs[list(exact_level.actions)], thresholds), []
    for zone_costs, zone_weights in zip(costs, np.split(weights, thresholds), strict=True):
        is_visited = zone_weights.sum() > 1e-100
        mean = np.average(zone_costs, weights=zone_weights if is_visited else None)
        actions.append(_nearest_action(model, float(mean)))
    return Policy(thresholds, tuple(actions))


def _nearest_action(model: Model, cost: float) -> int:
    """Return the allowed action whose cost is nearest. A tie goes to the dearer one."""
    actions = np.flatnonzero(model.actions.allowed)
    actions = actions[np.lexsort((model.rewards[actions], model.costs[actions]))]
    distances = np.abs(model.costs[actions] - cost)
    return int(actions[distances <= distances.min() + SLACK][-1])
