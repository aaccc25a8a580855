"""A chart of several series over one axis, as a PNG and as CSV, and the chart of a sweep."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ehpolicy import units
from ehpolicy.display.drawing import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, new_figure, render_figure
from ehpolicy.errors import InputError
from ehpolicy.outputs import picture_of
from ehpolicy.study.results import POLICY_NAMES, Comparison, Sweep, SweepRow
from ehpolicy.study.text import as_csv, design_figures, rewards_by_name, served_by_name, value_label

CHART = picture_of("a plot from `ehpolicy sweep` or `reproduce`", "chart")
Style = Mapping[str, Any]
"""Keyword arguments for matplotlib's `plot`."""

# Dashes mark what the node cannot have. Markers differ, so that lines which coincide can be told apart.
_POLICY_STYLES: dict[str, Style] = {
    "lossless": {"color": GREY, "linestyle": ":", "marker": "_"},
    "storable": {"color": INK, "linestyle": "--", "marker": "_"},
    "ideal_perfect": {"color": PINK, "linestyle": "--", "marker": "+"},
    "ideal_optimal": {"color": PINK, "linestyle": "-.", "marker": "x"},
    "perfect": {"color": SKY, "linestyle": "--", "marker": "D"},
    "optimal": {"color": BLUE, "linewidth": 2.4, "marker": "o", "markersize": 7},
    "balanced": {"color": GREEN, "marker": "s"},
    "low_complexity": {"color": ORANGE, "marker": "^"},
    "low_complexity_weighted": {"color": ORANGE, "linestyle": ":", "marker": "v", "fillstyle": "none"},
    "ideal_on_real": {"color": RED, "marker": "X"},
}
_CROSSES: Style = {"color": RED, "linestyle": "", "marker": "X", "markersize": 11}
_RINGS: Style = {"color": INK, "linestyle": "", "marker": "o", "markersize": 11, "fillstyle": "none"}
_LOAD_COLOURS, _LOAD_MARKERS = (BLUE, ORANGE, GREEN, PINK, SKY, INK, GREY), "os^vD<>P"
_RATIO_FOR_A_LOG_AXIS = 50
_LONGEST_CATEGORY = 32
_VOLTS = "Lowest voltage (V)"
# The panels below a sweep's designs. Each line has its name in `design_figures`, a label and a factor.
_DESIGN_PANELS = {
    _VOLTS: [("lowest_voltage_v", "lowest voltage", 1)],
    "Margin and risk (%)": [("harvest_margin", "harvest margin", 100), ("bad_year", "bad years", 100)],
    "Days in the dark": [("days_in_the_dark", "in the dark", 1)],
    "Life (years)": [("life_years", "life", 1)],
}


class Series(NamedTuple):
    """One line of a chart. `name` heads its column in the CSV, and a missing value is NaN."""

    name: str
    label: str
    values: Sequence[float]
    style: Style


class Panel(NamedTuple):
    y_label: str
    series: Sequence[Series]


@dataclass(frozen=True, kw_only=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    x: Sequence[float] | Sequence[str]
    """Rising numbers, or the names of categories."""
    series: Sequence[Series]
    below: Sequence[Panel] = ()
    """Smaller panels over the same axis."""

    def png(self) -> bytes:
        panels = [Panel(self.y_label, self.series), *self.below]
        heights_in = [3.0 if self.below else 4.4, *[1.6] * len(self.below)]
        with new_figure(
            8.6 if any(len(one.series) > 1 for one in panels) else 6.4, sum(heights_in)
        ) as figure:
            figure.set_layout_engine("constrained")
            column = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights_in)[:, 0]
            plot = self._plot_categories if isinstance(self.x[0], str) else self._plot_lines
            for axes, panel in zip(column, panels, strict=True):
                plot(axes, panel.series)
                axes.set_ylabel(panel.y_label)
                if panel.y_label != _VOLTS:  # no node gets near 0 V
                    axes.update_datalim([(0, 0)], updatex=False)
                if len(panel.series) > 1:
                    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), handlelength=3)
            column[0].set_title(self.title, fontweight="bold", pad=10)
            column[-1].set_xlabel(self.x_label)
            return render_figure(figure, "png", subject="chart")

    def csv(self) -> str:
        table = {self.x_label: np.array(self.x), **{one.name: one.values for one in self.series}}
        return as_csv({name: map(_cell, column) for name, column in table.items()})

    def _plot_lines(self, axes: Axes, lines: Sequence[Series]) -> None:
        x = np.array(self.x, float)
        for series in lines:
            axes.plot(x, series.values, label=series.label, **{"markersize": 4.5, **series.style})
        if x[0] > 0 and x[-1] >= _RATIO_FOR_A_LOG_AXIS * x[0]:
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if x[-1] < 1000 * x[0] else (1,)))
            axes.xaxis.set_major_formatter(lambda tick, _: units.figure(tick, 6))
            axes.xaxis.set_minor_formatter(NullFormatter())
        elif not (x % 1).any():
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))

    def _plot_categories(self, axes: Axes, lines: Sequence[Series]) -> None:
        """Draw the series side by side, without lines, because nothing lies between two categories."""
        places = np.arange(len(self.x))
        for series, offset in zip(lines, np.linspace(-0.3, 0.3, len(lines) + 2)[1:], strict=False):
            axes.plot(places + offset, series.values, label=series.label, **{**series.style, "linestyle": ""})
        names = [str(name)[-_LONGEST_CATEGORY:].replace("\n", " ") for name in self.x]
        axes.set_xticks(places, names, rotation=30, ha="right")


def reward_label(unit: str) -> str:
    return f"Reward ({unit})" if unit else "Reward a frame"


def reward_series(rows: Sequence[Comparison | SweepRow], names: Sequence[str]) -> list[Series]:
    rewards = rewards_by_name(rows)
    return [Series(name, POLICY_NAMES[name], rewards[name], style=_POLICY_STYLES[name]) for name in names]


def _cell(value: float) -> str:
    return "" if math.isnan(value) else units.exact(value, 9)


def sweep_chart(result: Sweep) -> Chart:
    """Return the chart of each design's packets or optional loads for a trace, or else of the rewards."""
    rows, x_label = result.rows, result.key
    x: Sequence[float] | Sequence[str] = [value_label(row.value) for row in rows]
    if on_an_axis := _in_one_unit([row.value for row in rows]):
        numbers, unit = on_an_axis
        rows = [rows[index] for index in np.argsort(numbers, kind="stable")]
        x, x_label = sorted(numbers), f"{result.key} ({unit})" if unit else result.key
    if any(row.solution and row.solution.outcome.model.spec.optional_loads for row in rows):
        title, y_label, series = (
            "Each design in time order,",
            "Time that a load is on (%)",
            _load_series(rows),
        )
    elif any(row.solution for row in rows):
        title, y_label, series = "Each design in time order,", "Packets a day", _design_series(rows)
    else:
        title, y_label = "Reward", reward_label(result.reward_unit)
        series = reward_series(rows, list(_POLICY_STYLES))
    title, below = f"{title} against {result.key}", _design_panels(rows)
    return Chart(title=title, x_label=x_label, y_label=y_label, x=x, series=series, below=below)


def _design_panels(rows: Sequence[SweepRow]) -> list[Panel]:
    """Return a panel for each worst figure that any of the designs has."""
    figures, panels = [design_figures(row.solution) if row.solution else {} for row in rows], []
    for y_label, lines in _DESIGN_PANELS.items():
        series = []
        for (name, label, factor), colour, marker in zip(lines, (BLUE, ORANGE), "os", strict=False):
            if any(name in row for row in figures):
                values = [factor * float(row.get(name, math.nan)) for row in figures]
                series.append(Series(name, label, values, style={"color": colour, "marker": marker}))
        if series:
            panels.append(Panel(y_label if len(series) == len(lines) else "Harvest margin (%)", series))
    return panels


def _design_series(rows: Sequence[SweepRow]) -> list[Series]:
    typical, worst, missed, unsure = np.full((4, len(rows)), np.nan).tolist()
    for index, row in enumerate(rows):
        if row.solution and (service := row.solution.service):
            typical[index], worst[index] = service.packets_per_day, service.worst_week_packets_per_day
            missed[index] = service.packets_per_day if row.solution.misses else math.nan
            unsure[index] = service.packets_per_day if row.solution.verdict == "inconclusive" else math.nan
    series = [
        Series("typical", "on a typical day", typical, style={"color": BLUE, "marker": "o"}),
        Series("worst_week", "in the worst week of any case", worst, style={"color": ORANGE, "marker": "s"}),
        Series("missed", "misses a limit", missed, style=_CROSSES),
        Series("unsure", "inconclusive", unsure, style=_RINGS),
    ]
    return [one for one in series if not np.isnan(one.values).all()]


def _load_series(rows: Sequence[SweepRow]) -> list[Series]:
    shares = [served_by_name(row.solution) if row.solution else {} for row in rows]
    names, series = dict.fromkeys(name for row in shares for name in row), []
    for name, colour, marker in zip(names, cycle(_LOAD_COLOURS), cycle(_LOAD_MARKERS)):
        percents = [100 * row.get(name, math.nan) for row in shares]
        series.append(Series(name, f"load {name}", percents, style={"color": colour, "marker": marker}))
    missed = [
        100 * max(own.values(), default=0) if row.solution and row.solution.misses else math.nan
        for row, own in zip(rows, shares, strict=True)
    ]
    crosses = Series("missed", "misses a limit", missed, style=_CROSSES)
    return series if np.isnan(missed).all() else [*series, crosses]


def _in_one_unit(values: list[object]) -> tuple[list[float], str] | None:
    """Return the values as numbers in the first one's unit, and that unit. Return None for categories."""
    try:
        quantities = [units.split(value_label(value)) for value in values]
    except InputError:
        return None
    unit = quantities[0][1]
    factors = [units.factor(own_unit, unit) for _, own_unit in quantities]
    if not all(factors) or not (units.unit_kind(unit, *units.KINDS) or unit.lower()[:2] in ("", "db")):
        return None
    return [number * (factor or 1) for (number, _), factor in zip(quantities, factors, strict=True)], unit
