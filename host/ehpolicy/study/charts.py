"""A chart of several series over one axis, as a PNG and as CSV."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ehpolicy import units
from ehpolicy.display.drawing import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, new_figure, render_figure
from ehpolicy.outputs import picture_of
from ehpolicy.study.results import POLICY_NAMES, Comparison, SweepRow

CHART = picture_of("a plot from `ehpolicy sweep` or `reproduce`", "chart")
Style = Mapping[str, Any]
"""Keyword arguments for matplotlib's `plot`."""

# Dashes mark what the node cannot have. Markers differ, so that lines which coincide can be told apart.
POLICY_STYLES: dict[str, Style] = {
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
_RATIO_FOR_A_LOG_AXIS = 50
_LONGEST_CATEGORY = 32
_CHARACTERS_ALONG_THE_AXIS = 60


@dataclass(frozen=True)
class Series:
    """One line of a chart. `name` heads its column in the CSV, and a missing value is NaN."""

    name: str
    label: str
    values: Sequence[float]
    style: Style


@dataclass(frozen=True, kw_only=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    x: Sequence[float] | Sequence[str]
    """Rising numbers, or the names of categories."""
    series: Sequence[Series]

    def png(self) -> bytes:
        with new_figure(8.6 if len(self.series) > 1 else 6.4, 4.4) as figure:
            figure.set_layout_engine("constrained")
            axes = figure.subplots()
            plot = self._plot_categories if isinstance(self.x[0], str) else self._plot_lines
            plot(axes)
            axes.set(xlabel=self.x_label, ylabel=self.y_label)
            axes.set_title(self.title, fontweight="bold", pad=10)
            axes.update_datalim([(0, 0)], updatex=False)
            if len(self.series) > 1:
                axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), handlelength=3)
            return render_figure(figure, "png", subject="chart")

    def csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([self.x_label, *(series.name for series in self.series)])
        for row in zip(self.x, *(series.values for series in self.series), strict=True):
            writer.writerow("" if math.isnan(cell) else units.exact(cell, 9) for cell in row)
        return text.getvalue()

    def _plot_lines(self, axes: Axes) -> None:
        x = np.array(self.x, float)
        for series in self.series:
            axes.plot(x, series.values, label=series.label, **{"markersize": 4.5, **series.style})
        if x[0] > 0 and x[-1] >= _RATIO_FOR_A_LOG_AXIS * x[0]:
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if x[-1] < 1000 * x[0] else (1,)))
            axes.xaxis.set_major_formatter(lambda tick, _: units.figure(tick, 6))
            axes.xaxis.set_minor_formatter(NullFormatter())
        elif not (x % 1).any():
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))

    def _plot_categories(self, axes: Axes) -> None:
        """Draw the series side by side, without lines, because nothing lies between two categories."""
        places = np.arange(len(self.x))
        for series, offset in zip(self.series, np.linspace(-0.3, 0.3, len(self.series)), strict=True):
            axes.plot(places + offset, series.values, label=series.label, **{**series.style, "linestyle": ""})
        names = [_shortened(str(name)) for name in self.x]
        is_crowded = max(map(len, names)) * len(names) > _CHARACTERS_ALONG_THE_AXIS
        rotation, alignment = (30, "right") if is_crowded else (0, "center")
        axes.set_xticks(places, names, rotation=rotation, ha=alignment)
        axes.set_xticks(places[1:] - 0.5, minor=True)
        axes.set_xlim(-0.5, len(places) - 0.5)
        axes.grid(False, axis="x")
        axes.grid(True, axis="x", which="minor")


def reward_label(unit: str) -> str:
    return f"Reward ({unit})" if unit else "Reward a frame"


def reward_series(rows: Sequence[Comparison | SweepRow], names: Sequence[str]) -> list[Series]:
    """Return a series for each of the named policies and bounds, with its reward in each row."""
    rewards = [{name: policy.reward for name, policy in row.policies.items()} | row.bounds for row in rows]
    return [Series(n, POLICY_NAMES[n], [row[n] for row in rewards], style=POLICY_STYLES[n]) for n in names]


def _shortened(name: str) -> str:
    """Cut out the middle of a long name, because paths and tables differ at their ends."""
    name, half = " ".join(name.split()), _LONGEST_CATEGORY // 2
    return name if len(name) <= _LONGEST_CATEGORY else f"{name[: half - 1]}…{name[-half:]}"
