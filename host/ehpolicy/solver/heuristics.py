"""The paper's two rules of thumb, and the bounds that no policy can pass."""

import numpy as np

from ehpolicy import core
from ehpolicy.model import Model, Policy
from ehpolicy.model.grid import SLACK, nearest
from ehpolicy.model.intervals import in_frames
from ehpolicy.model.spec import Floats, IdealRadio
from ehpolicy.solver.chain.banded import Factored


def mode_shares(model: Model) -> Floats:
    """The long-run share of frames in each harvest mode."""
    if (count := model.modes) == 1:
        return np.ones(1)
    matrix = core.Banded(
        first=np.zeros(count, np.int64),
        last=np.full(count, count - 1),
        base=np.arange(count) * count,
        cells=np.array(model.harvest.transitions, float).ravel(),
    )
    shares = np.zeros(count)
    for chance, modes, stationary in Factored(matrix).closed_classes(start=0):
        shares[modes] = chance * stationary
    return shares


def mean_storable(model: Model) -> float:
    return float(mode_shares(model) @ model.charging.mean_storable)


def bounds(model: Model) -> dict[str, float]:
    storable = mean_storable(model)
    # Rounding can store more than arrives, and the bound must hold for the model that is solved.
    arriving = max(float(mode_shares(model) @ model.charging.mean_arrival), storable)
    return {"storable": _most_reward(model, storable), "lossless": _most_reward(model, arriving)}


def lossless_bound(model: Model, mean_j: float) -> float:
    """For a physical node that has this much a frame, and spends all of it on packets."""
    model = in_frames(model)
    costs_j = model.actions.packet.cheapest_j(model.grid.curve) * model.actions.packets
    return _hull_at(model, costs_j / model.grid.quantum_j, mean_j / model.grid.quantum_j)


def balanced(model: Model, thresholds: tuple[int, ...]) -> Policy:
    """Idle up to half charge. Above it, spend what can be stored on average."""
    action = _action_costing(model, mean_storable(model))
    idle_zones = 1 if len(thresholds) == 1 else sum(edge - 1 <= model.capacity / 2 for edge in thresholds)
    return Policy(thresholds, (0,) * idle_zones + (action,) * (len(thresholds) + 1 - idle_zones))


def low_complexity(
    model: Model, thresholds: tuple[int, ...], exact_level: Policy, level_shares: Floats | None = None
) -> Policy:
    """Each zone spends what the exact-level policy does there on average, weighted by any `level_shares`."""
    costs = np.split(model.costs[list(exact_level.actions)], thresholds)
    weights = np.split(np.ones(model.capacity + 1) if level_shares is None else level_shares, thresholds)
    means = [
        np.average(c, weights=w if w.sum() > 1e-100 else None) for c, w in zip(costs, weights, strict=True)
    ]
    return Policy(thresholds, tuple(_action_costing(model, float(mean)) for mean in means))


def _action_costing(model: Model, cost: float) -> int:
    """The nearest in cost; of two, the dearer."""
    actions = np.flatnonzero(model.actions.allowed)
    actions = actions[np.lexsort((model.rewards[actions], model.costs[actions]))]
    distances = np.abs(model.costs[actions] - cost)
    return int(actions[distances <= distances.min() + SLACK][-1])


def _most_reward(model: Model, mean_cost: float) -> float:
    costs = (model.costs_j + model.wake_j) / model.grid.quantum_j
    return _hull_at(model, nearest(costs) if model.spec.grid.rounding == "nearest" else costs, mean_cost)


def _hull_at(model: Model, costs: Floats, mean_cost: float) -> float:
    """The upper concave hull of the actions' (cost, reward) points, at its highest up to `mean_cost`."""
    actions, radio, quantum_j = model.actions, model.spec.radio, model.grid.quantum_j
    hull = [(0.0, 0.0)]
    for cost, reward in sorted(zip(costs[actions.allowed], actions.rewards[actions.allowed], strict=True)):
        if reward <= hull[-1][1]:
            continue
        while len(hull) > 1:
            (cost_0, reward_0), (cost_1, reward_1) = hull[-2:]
            if (reward_1 - reward_0) * (cost - cost_0) > (reward - reward_0) * (cost_1 - cost_0):
                break
            hull.pop()
        hull.append((cost, reward))
    on_the_hull = float(np.interp(mean_cost, *np.transpose(hull)))
    if isinstance(radio, IdealRadio) and radio.values_power:  # it could radiate the mean itself
        radiated_j = np.array([mean_cost * quantum_j * radio.regulator])
        return max(on_the_hull, float(radio.reward_of(radiated_j)[0]))
    return on_the_hull
