"""The five figures of Biason and Zorzi's paper."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ehpolicy import units
from ehpolicy.display import words
from ehpolicy.display.drawing import BLUE, GREEN, ORANGE, PINK, Scale, charge_label, charge_of
from ehpolicy.model import Model, Policy
from ehpolicy.model.circuit import efficiencies_at
from ehpolicy.scenario.dimensions import Dimension
from ehpolicy.solver.evaluator import SearchResult
from ehpolicy.study.charts import Chart, Series, Style, reward_label, reward_series
from ehpolicy.study.paper_searches import BANDS_MHZ, BandCase
from ehpolicy.study.results import Compared, Comparison

_FOUR_POLICIES: dict[str, tuple[str, Style]] = {
    "optimal": ("real store, {zones}", {"color": BLUE, "linewidth": 2.4}),
    "perfect": ("real store, exact level", {"color": BLUE, "linewidth": 1}),
    "ideal_optimal": ("ideal store, {zones}", {"color": ORANGE, "linewidth": 2.4, "linestyle": "--"}),
    "ideal_perfect": ("ideal store, exact level", {"color": ORANGE, "linewidth": 1}),
}
_ZONE_STYLES: dict[int, Style] = {
    1: {"color": ORANGE, "linewidth": 2, "linestyle": ":"},
    2: {"color": BLUE, "linewidth": 2},
    3: {"color": GREEN, "linewidth": 2, "linestyle": "--"},
}
_AGAINST_CAPACITY = "lossless storable perfect optimal balanced low_complexity ideal_on_real"
_BAND_COLOURS = (BLUE, ORANGE, GREEN, PINK)


def storage_efficiency(model: Model) -> Chart:
    shares = np.linspace(0, 1, 101)
    values = efficiencies_at(model.circuit, shares * model.circuit.store.capacity_j).tolist()
    return Chart(
        title="How well the store charges",
        x_label="Charge (share of capacity)",
        y_label="Efficiency",
        x=shares.tolist(),
        series=[Series("efficiency", "efficiency", values, style={"color": BLUE, "linewidth": 2})],
    )


def four_policies(model: Model, comparison: Comparison) -> Chart:
    series = []
    for name, (label, style) in _FOUR_POLICIES.items():
        compared = comparison.policies[name]
        policy = Policy(tuple(compared.thresholds), tuple(compared.actions))
        label = _with_reward(label.format(zones=words.counted(len(policy.actions), "zone")), model, compared)
        series.append(Series(name, label, _quanta_by_level(model, policy), style=style))
    return _against_the_charge("The four optimal policies", model, series)


def zones(model: Model, by_zones: Mapping[int, SearchResult]) -> Chart:
    series = []
    for count, optimum in by_zones.items():
        label = _with_reward(words.counted(count, "zone"), model, optimum)
        quanta = _quanta_by_level(model, optimum.policy)
        series.append(Series(f"zones_{count}", label, quanta, style=_ZONE_STYLES[count]))
    return _against_the_charge("The optimal table with 1, 2 and 3 zones", model, series)


def capacity(store: Dimension, by_capacity: Mapping[float, Comparison]) -> Chart:
    x_label, x = _store_axis(store, list(by_capacity))
    y_label = reward_label(store.scenario.nominal.spec.radio.reward_unit)
    series = reward_series(list(by_capacity.values()), _AGAINST_CAPACITY.split())
    return Chart(title="Reward against capacity", x_label=x_label, y_label=y_label, x=x, series=series)


def bands(store: Dimension, by_band: Mapping[BandCase, SearchResult]) -> Chart:
    sizes, unit = sorted({case.size for case in by_band}), store.scenario.nominal.spec.radio.reward_unit
    factor, y_label = (1e-3, "Throughput (kbit/s)") if unit == "bit/s" else (1.0, reward_label(unit))
    rewards, series = {case: optimum.reward * factor for case, optimum in by_band.items()}, []
    for is_optimal in sorted({case.has_optimal_thresholds for case in by_band}):
        for band, colour in zip(BANDS_MHZ, _BAND_COLOURS, strict=True):
            values = [rewards.get(BandCase(size, band, is_optimal), math.nan) for size in sizes]
            label, name, style = f"{band} MHz", f"cc430-{band}", {"marker": "o", "linewidth": 2}
            if is_optimal:
                label, name, style = f"{label}, optimal thresholds", f"{name}-optimal", {"linestyle": ":"}
            series.append(Series(name, label, values, style={"color": colour, **style}))
    x_label, x = _store_axis(store, sizes)
    return Chart(title="The CC430's four bands", x_label=x_label, y_label=y_label, x=x, series=series)


def _with_reward(label: str, model: Model, scored: Compared | SearchResult) -> str:
    return f"{label}\nreward {units.figure(scored.reward, 4)} {model.actions.reward_unit}".strip()


def _quanta_by_level(model: Model, policy: Policy) -> list[float]:
    return [float(model.costs[action]) for action in policy.by_level(model.capacity).actions]


def _against_the_charge(title: str, model: Model, in_quanta: Sequence[Series]) -> Chart:
    """Return the chart of what policies spend at each level, with both axes in the scenario's units."""
    grid, series = model.grid, []
    scale = Scale.of_energy(grid, max(max(one.values) for one in in_quanta))
    for one in in_quanta:
        values = [value * scale.factor for value in one.values]
        series.append(Series(one.name, one.label, values, style={**one.style, "drawstyle": "steps-post"}))
    levels = np.arange(grid.capacity + 1, dtype=float)
    x, y_label = charge_of(grid, levels).tolist(), f"Spent a frame ({scale.unit})"
    return Chart(title=title, x_label=charge_label(grid), y_label=y_label, x=x, series=series)


def _store_axis(store: Dimension, sizes: list[float]) -> tuple[str, list[float]]:
    """Return the label and the values of an axis of the store's sizes."""
    scale = Scale.fitting(store.size, store.unit) if store.unit else Scale(1.0, "quanta")
    name = "Capacitance" if store.unit == "F" else "Capacity"
    return f"{name} ({scale.unit})", [size * scale.factor for size in sizes]
