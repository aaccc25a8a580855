"""The five figures of Biason and Zorzi's paper."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ehpolicy.display import words
from ehpolicy.display.drawing import BLUE, GREEN, ORANGE, PINK, Scale, charge_label, charge_of
from ehpolicy.model import Model, Policy
from ehpolicy.model.circuit import efficiencies_at
from ehpolicy.study.charts import Chart, Series, Style, reward_label, reward_series
from ehpolicy.study.results import Comparison

BANDS_MHZ = (315, 433, 868, 915)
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


class BandCase(NamedTuple):
    size: float
    band_mhz: int
    placed: bool
    """Whether the search places the thresholds."""


def storage_efficiency(model: Model) -> Chart:
    shares = np.linspace(0, 1, 101)
    values = efficiencies_at(model.circuit, shares * model.circuit.store.capacity_j).tolist()
    series = Series("efficiency", "efficiency", values, {"color": BLUE, "linewidth": 2})
    return Chart(
        "How well the store charges", "Charge (share of capacity)", "Efficiency", shares.tolist(), [series]
    )


def four_policies(model: Model, comparison: Comparison) -> Chart:
    series = []
    for name, (label, style) in _FOUR_POLICIES.items():
        compared = comparison.policies[name]
        costs = _costs(model, Policy(tuple(compared.thresholds), tuple(compared.actions)))
        label = label.format(zones=words.counted(len(compared.actions), "zone"))
        label += f"\n{_earns(model, compared.reward)}"
        series.append(Series(name, label, costs, style))
    return _over_the_charge("The four optimal policies", model, series)


def zones(model: Model, by_zones: Mapping[int, tuple[Policy, float]]) -> Chart:
    series = []
    for count, (policy, reward) in by_zones.items():
        label = f"{words.counted(count, 'zone')}\n{_earns(model, reward)}"
        series.append(Series(f"zones_{count}", label, _costs(model, policy), _ZONE_STYLES[count]))
    return _over_the_charge("The optimal table with 1, 2 and 3 zones", model, series)


def capacity(size: float, size_unit: str, unit: str, by_capacity: Mapping[float, Comparison]) -> Chart:
    x_label, x = _store_axis(size, size_unit, list(by_capacity))
    series = reward_series(list(by_capacity.values()), _AGAINST_CAPACITY.split())
    return Chart("Reward against capacity", x_label, reward_label(unit), x, series)


def bands(size: float, size_unit: str, unit: str, by_band: Mapping[BandCase, float]) -> Chart:
    sizes = sorted({case.size for case in by_band})
    factor, y_label = (1e-3, "Throughput (kbit/s)") if unit == "bit/s" else (1.0, reward_label(unit))
    series = []
    for placed in sorted({case.placed for case in by_band}):
        for band, colour in zip(BANDS_MHZ, _BAND_COLOURS, strict=True):
            values = [by_band.get(BandCase(each, band, placed), math.nan) * factor for each in sizes]
            style = {"color": colour} | ({"linestyle": ":"} if placed else {"marker": "o", "linewidth": 2})
            label, name = f"{band} MHz", f"cc430-{band}"
            if placed:
                label, name = f"{label}, optimal thresholds", f"{name}-optimal"
            series.append(Series(name, label, values, style))
    x_label, x = _store_axis(size, size_unit, sizes)
    return Chart("The CC430's four bands", x_label, y_label, x, series)


def _earns(model: Model, reward: float) -> str:
    return f"reward {words.rounded(reward)} {model.actions.reward_unit}".strip()


def _costs(model: Model, policy: Policy) -> list[float]:
    """By level, in quanta."""
    costs: list[float] = model.costs[list(policy.by_level(model.capacity).actions)].tolist()
    return costs


def _over_the_charge(title: str, model: Model, in_quanta: Sequence[Series]) -> Chart:
    grid = model.grid
    scale = Scale.of_energy(grid, max(max(series.values) for series in in_quanta))
    series = [
        Series(s.name, s.label, [v * scale.factor for v in s.values], {**s.style, "drawstyle": "steps-post"})
        for s in in_quanta
    ]
    x = charge_of(grid, np.arange(grid.capacity + 1)).tolist()
    return Chart(title, charge_label(grid), f"Spent a frame ({scale.unit})", x, series)


def _store_axis(own: float, unit: str, sizes: list[float]) -> tuple[str, list[float]]:
    scale = Scale.fitting(own, unit) if unit else Scale(1.0, "quanta")
    name = "Capacitance" if unit == "F" else "Capacity"
    return f"{name} ({scale.unit})", [size * scale.factor for size in sizes]
