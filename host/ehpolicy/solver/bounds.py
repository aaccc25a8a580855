"""Upper bounds on the reward that follow from the mean harvest alone."""

import numpy as np

from ehpolicy import core
from ehpolicy.model import Model
from ehpolicy.model.grid import nearest
from ehpolicy.model.spec import Floats, IdealRadio
from ehpolicy.solver.chain.banded import Factored


def mode_shares(model: Model) -> Floats:
    """Return the long-run share of frames in each harvest mode."""
    count = model.modes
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
    """Return the mean quanta a frame, counting each arrival by the largest rise that it can cause."""
    return float(mode_shares(model) @ model.charging.mean_storable)


def bounds(model: Model) -> dict[str, float]:
    """Return the rewards of spending the mean storable and the mean whole harvest in every frame."""
    storable = mean_storable(model)
    # Rounding can store more than arrives, and the bound must hold for the model that is solved.
    arriving = max(float(mode_shares(model) @ model.charging.mean_arrival), storable)
    return {"storable": _most_reward(model, storable), "lossless": _most_reward(model, arriving)}


def lossless_bound(model: Model, mean_j: float) -> float:
    """Return the most that a physical node could earn if it spent this much a frame, all on packets."""
    model = model.in_frames()
    costs_j = model.actions.packet.cheapest_j(model.grid.curve) * model.actions.packets
    return _hull_at(model, costs_j / model.grid.quantum_j, mean_j / model.grid.quantum_j)


def _most_reward(model: Model, mean_cost: float) -> float:
    costs = (model.costs_j + model.wake_j) / model.grid.quantum_j
    return _hull_at(model, nearest(costs) if model.spec.grid.rounding == "nearest" else costs, mean_cost)


def _hull_at(model: Model, costs: Floats, mean_cost: float) -> float:
    """Return the best reward of any mix of actions that costs up to `mean_cost`: their concave hull."""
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
    if isinstance(radio, IdealRadio) and radio.reward.needs_power:  # it could radiate the mean itself
        radiated_j = np.array([mean_cost * quantum_j * radio.regulator])
        return max(on_the_hull, float(radio.reward.of(radiated_j, np.ones(1))[0]))
    return on_the_hull
