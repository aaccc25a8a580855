"""The paper's five figures, and their searches. Each does a fixed amount of work, so it can be repeated."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ehpolicy import units
from ehpolicy.defaults import Progress
from ehpolicy.display import words
from ehpolicy.display.drawing import BLUE, GREEN, ORANGE, PINK, Scale, charge_label, charge_of
from ehpolicy.errors import InputError
from ehpolicy.model import Case, Model, build_model
from ehpolicy.model.circuit import efficiencies_at
from ehpolicy.notices import Notice
from ehpolicy.scenario import Scenario, changed
from ehpolicy.scenario.dimensions import Dimension
from ehpolicy.solver.budget import SearchBudget, threads_for
from ehpolicy.study.charts import Chart, Series, Style, reward_label, reward_series
from ehpolicy.study.comparing import comparison_of, optimum_of
from ehpolicy.study.results import Compared, Comparison

# The label and the style of each policy that is drawn against the charge.
_POLICY_LINES: dict[str, tuple[str, Style]] = {
    "optimal": ("real store, {zones}", {"color": BLUE, "linewidth": 2.4}),
    "perfect": ("real store, exact level", {"color": BLUE, "linewidth": 1}),
    "ideal_optimal": ("ideal store, {zones}", {"color": ORANGE, "linewidth": 2.4, "linestyle": "--"}),
    "ideal_perfect": ("ideal store, exact level", {"color": ORANGE, "linewidth": 1}),
    "zones_1": ("{zones}", {"color": ORANGE, "linewidth": 2, "linestyle": ":"}),
    "zones_2": ("{zones}", {"color": BLUE, "linewidth": 2}),
    "zones_3": ("{zones}", {"color": GREEN, "linewidth": 2, "linestyle": "--"}),
}
_AGAINST_CAPACITY = "lossless storable perfect optimal balanced low_complexity ideal_on_real"
_COLOURS_BY_BAND_MHZ = {315: BLUE, 433: ORANGE, 868: GREEN, 915: PINK}
_STORE_FACTORS = (0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 2.5, 3)
# These lie closer together on small stores, where the reward rises steeply.
_BAND_STORE_FACTORS = (0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.5, 3)

Key = TypeVar("Key")
Outcome = TypeVar("Outcome", Compared, Comparison)


class Searches:
    """Runs variants of a scenario in parallel, and notes those that it cannot run or prove."""

    def __init__(self, scenario: Scenario, progress: Progress) -> None:
        self._scenario, self._progress, self._budget = scenario, progress, SearchBudget(quick=True)
        self.warnings: list[Notice] = []

    def compare(self, model: Model) -> Comparison:
        return comparison_of(self._scenario, model, self._budget)

    def solve(self, model: Model) -> Compared:
        return optimum_of(model, self._budget.for_another_search())

    def each(
        self, figure: str, cases: Mapping[Key, Case], search: Callable[[Model], Outcome]
    ) -> dict[Key, Outcome]:
        """Search each case of a figure. A case that cannot work is left out, with a warning."""
        outcomes, refusals = {}, []
        with threads_for(self._budget) as threads:
            jobs = [threads.submit(lambda one: search(build_model(one)), case) for case in cases.values()]
            for done, (key, job) in enumerate(zip(cases, jobs, strict=True)):
                self._progress(f"{figure}: {done} of {len(jobs)} cases")
                try:
                    outcomes[key] = job.result()
                except InputError as error:
                    refusals.append(error)
        if refusals:
            left_out = f"{len(refusals)} of {len(cases)} cases are left out"
            self.warnings.append(Notice("cases-left-out", f"{figure}: {left_out}: {refusals[0]}"))
        self.note_unproven(figure, outcomes.values())
        return outcomes

    def note_unproven(self, figure: str, outcomes: Iterable[Compared | Comparison]) -> None:
        searches: list[Compared] = []
        for outcome in outcomes:
            searches += outcome.policies.values() if isinstance(outcome, Comparison) else [outcome]
        gaps = [1 - one.reward / one.upper_bound for one in searches if not one.proven and one.upper_bound]
        if gaps:
            worst = f"each is at most {units.percent(max(gaps), 2)} below its optimum"
            self.warnings.append(Notice("not-proven", f"{figure}: not every table is proven; {worst}"))


def efficiency(model: Model) -> Chart:
    shares = np.linspace(0, 1, 101)
    values = efficiencies_at(model.circuit, shares * model.circuit.store.capacity_j).tolist()
    series = [Series("efficiency", "efficiency", values, style={"color": BLUE, "linewidth": 2})]
    title, x_label = "How well the store charges", "Charge (share of capacity)"
    return Chart(title=title, x_label=x_label, y_label="Efficiency", x=shares.tolist(), series=series)


def spending(title: str, model: Model, policies: Mapping[str, Compared]) -> Chart:
    """Return the chart of what each policy with a line spends at each level, in the scenario's units."""
    grid, series = model.grid, []
    drawn = {name: one for name, one in policies.items() if name in _POLICY_LINES}
    scale = Scale.of_energy(grid, max(model.costs[one.actions].max() for one in drawn.values()))
    for name, one in drawn.items():
        (label, style), reward = _POLICY_LINES[name], units.figure(one.reward, 4)
        label = label.format(zones=words.counted(len(one.actions), "zone"))
        label += f"\nreward {reward} {model.actions.reward_unit}".rstrip()
        values = (model.costs[list(one.policy.by_level(grid.capacity).actions)] * scale.factor).tolist()
        series.append(Series(name, label, values, style={**style, "drawstyle": "steps-post"}))
    levels = np.arange(grid.capacity + 1, dtype=float)
    x, y_label = charge_of(grid, levels).tolist(), f"Spent a frame ({scale.unit})"
    return Chart(title=title, x_label=charge_label(grid), y_label=y_label, x=x, series=series)


def capacity(store: Dimension, searches: Searches) -> Chart:
    cases = {size: store.resized(size)[0] for size in _sizes(store, _STORE_FACTORS)}
    by_size = searches.each("capacity", cases, searches.compare)
    x_label, x = _store_axis(store, by_size)
    y_label = reward_label(store.scenario.nominal.spec.radio.reward_unit)
    series = reward_series(list(by_size.values()), _AGAINST_CAPACITY.split())
    return Chart(title="Reward against capacity", x_label=x_label, y_label=y_label, x=x, series=series)


def bands(store: Dimension, searches: Searches) -> Chart:
    """Return the chart of each band's reward, with the scenario's thresholds and with optimal ones."""
    spec, sizes = store.scenario.nominal.spec, _sizes(store, _BAND_STORE_FACTORS)
    sensors = {"": spec.sensor}
    if spec.sensor.thresholds != "optimal" and spec.sensor.zones not in (1, "perfect"):
        sensors["-optimal"] = replace(spec.sensor, thresholds="optimal")
    cases, lines = dict[tuple[str, float], Case](), []
    for suffix, sensor in sensors.items():
        for band, colour in _COLOURS_BY_BAND_MHZ.items():
            name, label, style = f"cc430-{band}{suffix}", f"{band} MHz", {"marker": "o", "linewidth": 2}
            if suffix:
                label, style = f"{label}, optimal thresholds", {"linestyle": ":"}
            lines.append(Series(name, label, [], style={"color": colour, **style}))
            node = changed(store.scenario, {"radio.preset": f"cc430-{band}"}).nominal.with_spec(sensor=sensor)
            cases |= {(name, size): store.resized(size, (node,))[0] for size in sizes}
    unit = spec.radio.reward_unit
    factor, y_label = (1e-3, "Throughput (kbit/s)") if unit == "bit/s" else (1.0, reward_label(unit))
    rewards = {key: one.reward * factor for key, one in searches.each("bands", cases, searches.solve).items()}
    sizes = sorted({size for _, size in rewards})
    series = [one._replace(values=[rewards.get((one.name, x), math.nan) for x in sizes]) for one in lines]
    x_label, x = _store_axis(store, sizes)
    return Chart(title="The CC430's four bands", x_label=x_label, y_label=y_label, x=x, series=series)


def _sizes(store: Dimension, factors: Iterable[float]) -> list[float]:
    return sorted({store.size if factor == 1 else store.rounded(store.size * factor) for factor in factors})


def _store_axis(store: Dimension, sizes: Iterable[float]) -> tuple[str, list[float]]:
    """Return the label and the values of an axis of the store's sizes."""
    scale = Scale.fitting(store.size, store.unit) if store.unit else Scale(1.0, "quanta")
    name = "Capacitance" if store.unit == "F" else "Capacity"
    return f"{name} ({scale.unit})", [size * scale.factor for size in sizes]
