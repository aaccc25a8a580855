"""A design's neighbours: what more zones or store would buy, and how its table takes worse conditions."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.jobs.dimensions import Dimension
from ehpolicy.jobs.evaluating import figures_of
from ehpolicy.jobs.results import Evaluation
from ehpolicy.jobs.solving import best_in_chain
from ehpolicy.jobs.tables import running, table_of
from ehpolicy.model import Model, Policy
from ehpolicy.scenario import Scenario, changed
from ehpolicy.scenario.parts import Drain
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.trace.fitting import fit_table, for_each_level
from ehpolicy.solver.trace.replay import Replayer

_STORE_FACTORS = (0.5, 2.0, 4.0)
_MOST_ZONES = 16
_HARVEST_LEFT = 0.7
_CAPACITANCE_LEFT = 0.8
_LEAKAGE_FACTOR = 2


@dataclass(frozen=True)
class Variant:
    label: str
    result: Evaluation
    is_the_design: bool = False


def with_other_zones(design: Evaluation) -> list[Variant]:
    """Each is the result of a quick search, so a little may be left in it."""
    scenario, own = design.internals.model.scenario, len(design.actions)
    counts = {2, 4, 8} if scenario.sensing.perfect else {max(own // 2, 1), own + 1, 2 * own}
    variants = {
        own: Variant("exact level" if scenario.sensing.perfect else zones_label(own), _again(design), True)
    }
    for count in sorted(count for count in counts - {own} if count <= _MOST_ZONES):
        with contextlib.suppress(InputError):  # more zones than sensor.range holds
            other = changed(scenario, overrides_for_zones(scenario, count))
            model = design.internals.model.sensing_by(other.sensing)
            variants[count] = Variant(zones_label(count), _searched_quickly(model, design))
    return [variants[count] for count in sorted(variants)]


def with_other_stores(design: Evaluation) -> list[Variant]:
    store = Dimension.store(design.internals.model.scenario)
    variants = {store.size: Variant(str(store.value(store.size)), _again(design), True)}
    for size in {store.rounded(store.size * factor) for factor in _STORE_FACTORS} - {store.size}:
        with contextlib.suppress(InputError):  # too small for the radio, or too large for the grid
            model = Model(store.resized(size))
            variants[size] = Variant(str(store.value(size)), _searched_quickly(model, design))
    return [variants[size] for size in sorted(variants)]


def in_worse_conditions(design: Evaluation) -> list[Variant]:
    """The design's own table, unchanged."""
    cases: dict[str, Callable[[Scenario], Scenario]] = {
        f"{1 - _HARVEST_LEFT:.0%} less harvest": _with_less_harvest,
        "aged store": _aged,
    }
    variants = [Variant("as designed", _again(design), True)]
    for label, change in cases.items():
        with contextlib.suppress(InputError):  # the aged store cannot pay for the radio at all
            variants.append(Variant(label, _same_table(design, change(design.internals.model.scenario))))
    return variants


def overrides_for_zones(scenario: Scenario, count: int) -> dict[str, int | str]:
    """Equal zones stay equal. Listed thresholds suit no other count, so the search places them."""
    is_equal = scenario.document.get("sensor", {}).get("thresholds", "equal") == "equal"
    return {"sensor.zones": count, "sensor.thresholds": "equal" if is_equal else "optimal"}


def zones_label(count: int) -> str:
    return f"{count} zone{'s' * (count > 1)}"


def _again(design: Evaluation) -> Evaluation:
    """On the whole trace, as its neighbours are, and not on the held-out frames."""
    if design.replay is None:
        return design
    return replace(design, reward=design.replay.reward, failure_rate=design.replay.failure_rate)


def _searched_quickly(model: Model, design: Evaluation) -> Evaluation:
    harvest, sensing, budget = model.scenario.harvest, model.scenario.sensing, SearchBudget(quick=True)
    start = None if sensing.perfect else _with_zones(_stretched(design, model), sensing.zones, model)
    if not (harvest.in_time_order and harvest.recording):
        return figures_of(model, best_in_chain(model, budget, start).policy)
    policy = fit_table(Replayer(model), harvest.recording.quanta, budget, start)
    return figures_of(model, for_each_level(model, policy) if sensing.perfect else policy)


def _stretched(design: Evaluation, model: Model) -> Policy:
    """The design's policy with its thresholds at the same shares of another store."""
    levels = np.ceil(np.array([0, *design.thresholds]) * model.capacity / design.levels).astype(int).tolist()
    zones = dict(zip(levels, np.minimum(design.actions, len(model.costs) - 1).tolist(), strict=True))
    return Policy(tuple(zones)[1:], tuple(zones.values()))


def _with_zones(policy: Policy, count: int, model: Model) -> Policy:
    """Halve the widest zone, or merge the narrowest, until there are `count`."""
    edges, actions = [0, *policy.thresholds, model.capacity + 1], list(policy.actions)
    while len(actions) < count:
        zone = int(np.diff(edges).argmax())
        edges.insert(zone + 1, (edges[zone] + edges[zone + 1]) // 2)
        actions.insert(zone, actions[zone])
    while len(actions) > count:
        zone = 1 + int(np.diff(edges[1:]).argmin())
        del edges[zone], actions[zone]
    return Policy(tuple(edges[1:-1]), tuple(actions))


def _with_less_harvest(scenario: Scenario) -> Scenario:
    scale = scenario.document["harvest"].get("scale", 1.0) * _HARVEST_LEFT
    return changed(scenario, {"harvest.scale": scale, "grid.rounding": "split"})


def _aged(scenario: Scenario) -> Scenario:
    store = Dimension.store(scenario)
    size = store.size * _CAPACITANCE_LEFT
    overrides = store.overrides(store.rounded(size) if store.step else size)
    # The table brings its own thresholds, and the scenario's may no longer fit.
    aged = changed(scenario, overrides | {"sensor.zones": 1, "sensor.thresholds": None, "sensor.range": None})
    leakage = Drain(*(_LEAKAGE_FACTOR * term for term in vars(aged.storage.leakage).values()))
    return replace(aged, storage=replace(aged.storage, leakage=leakage))


def _same_table(design: Evaluation, scenario: Scenario) -> Evaluation:
    if scenario.grid.capacitor and design.internals.model.scenario.document.get("radio"):
        model, policy, *_ = running(scenario, table_of(design.internals.model, design.internals.policy))
        return figures_of(model, policy)
    # A node measures voltage, so in a store that has lost capacity its thresholds keep their share of it.
    model = Model(scenario)
    return figures_of(model, _stretched(design, model))
