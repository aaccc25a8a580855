"""Plots a design's policy against the charge, and its node's run through the trace."""

import math
from datetime import UTC
from itertools import pairwise

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.patches import StepPatch
from matplotlib.ticker import MaxNLocator

from ehpolicy.display.drawing import BLUE, GREEN, GREY, ORANGE, RED, Scale, charge_label, charge_of
from ehpolicy.model.node import Runs
from ehpolicy.model.outcome import Outcome
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.signoff import cold
from ehpolicy.signoff.results import Evaluation
from ehpolicy.units import DAY_S, figure

_MOST_MARKED_ZONES = 8
_NARROWEST_LABELLED_ZONE = 0.07
_CHARGE_BINS = 60
_MOST_UNBINNED_LEVELS = 128
_MOST_POINTS = 700
_DAYS_FOR_DAILY_POINTS = 60
_TIME_UNITS = {"days": DAY_S, "hours": 3600, "minutes": 60, "seconds": 1}


def plot_policy(action_axes: Axes, time_axes: Axes, result: Evaluation) -> None:
    """Draw what each zone spends, and below it the share of the time at each charge."""
    grid, has_radio = result.outcome.model.grid, result.outcome.model.actions.has_radio
    edges = charge_of(grid, np.array([0, *result.thresholds, grid.capacity + 1]))
    title, heights = _spending(result)
    action_axes.stairs(heights, edges, fill=True, color=BLUE, alpha=0.15)
    action_axes.stairs(heights, edges, baseline=None, color=BLUE, linewidth=2, clip_on=False, zorder=3)
    action_axes.set(title=title, xlim=edges[[0, -1]], ylim=(0, 1.2 * heights.max() or 1))
    action_axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))

    shares, bins = _time_by_charge(result)
    time_axes.stairs(100 * shares, bins, fill=True, color=GREEN)
    time_axes.set(title="Time spent there (%)", xlabel=charge_label(grid), xlim=edges[[0, -1]])

    if len(heights) > _MOST_MARKED_ZONES:
        return
    for (low, high), height in zip(pairwise(edges), heights, strict=True):
        if high - low < _NARROWEST_LABELLED_ZONE * (edges[-1] - edges[0]):
            continue
        label, middle = figure(height) if height or not has_radio else "idle", (low + high) / 2
        action_axes.annotate(label, (middle, height), (0, 3), textcoords="offset points", ha="center")
    for axes in (action_axes, time_axes):
        axes.grid(False, axis="x")
        for edge in edges[1:-1]:
            axes.axvline(edge, color=GREY, linewidth=0.8, linestyle="--")
        for level in result.falling_thresholds or ():
            axes.axvline(charge_of(grid, level), color=GREY, linewidth=0.8, linestyle=":")


def _spending(result: Evaluation) -> tuple[str, Floats]:
    """Return a title, and what each zone spends: packets if they are all alike, or else energy."""
    model, numbers, actions = result.outcome.model, result.actions, result.outcome.model.actions
    if not actions.has_radio:
        return "Optional loads that are on", np.array(
            [len(names) for names in result.zone_loads or ()], float
        )
    if model.has_intervals:
        return "Packets a day", model.packets_per_frame[numbers] * DAY_S / model.spec.frame_s
    if actions.settings.max() == 1 and actions.packets.max() > 1:
        return "Packets a frame", actions.packets[numbers].astype(float)
    quanta = model.costs_j[numbers] / model.grid.quantum_j
    scale = Scale.of_energy(model.grid, quanta.max())
    spent = "Most spent" if np.any(actions.packet.charge_c) else "Spent"
    return f"{spent} a frame ({scale.unit})", quanta * scale.factor


def _time_by_charge(result: Evaluation) -> tuple[Floats, Floats]:
    """Return the shares of the time, and the edges of their bins, which are equally wide on the axis."""
    grid, shares = result.outcome.model.grid, result.outcome.level_shares
    edges = charge_of(grid, np.arange(grid.capacity + 2, dtype=float))
    if grid.capacity <= _MOST_UNBINNED_LEVELS and not grid.curve:
        return shares, edges
    bins = np.linspace(edges[0], edges[-1], _CHARGE_BINS + 1)
    return np.diff(np.interp(bins, edges, np.r_[0, shares.cumsum()])), bins


class TracePlot:
    """Draws some frames of a replay. If they are too many, each point stands for several."""

    def __init__(self, outcome: Outcome, history: Runs, frames: range) -> None:
        self._thresholds, self._history, self._frames = outcome.policy.thresholds, history, frames
        self.model = model = outcome.model
        self._most_packets = float(model.packets_per_frame[list(outcome.policy.actions)].max())
        assert model.harvest.recording
        self._grid, self._start, self._frame_s = model.grid, model.harvest.recording.start, model.spec.frame_s
        self.frames_a_point = _frames_a_point(len(frames), self._frame_s)
        self._edges = np.r_[frames.start : frames.stop : self.frames_a_point, frames.stop]
        span_s = len(frames) * self._frame_s
        self._time_unit = next((name for name, s in _TIME_UNITS.items() if span_s >= 3 * s), "seconds")

    def harvest(self, axes: Axes) -> None:
        power_w = self._means(self._history["arrived"]) / self._frame_s
        scale = Scale.fitting(power_w.max(), "W")
        self._fill(axes, power_w * scale.factor, ORANGE)
        self._finish(axes, f"Harvest ({scale.unit})")

    def charge(self, axes: Axes) -> None:
        grid, times = self._grid, self._times(self._edges)
        names = "level", "lowest", "highest"
        charges, lows, highs = (charge_of(grid, self._history[name] / grid.quantum_j) for name in names)
        lows, highs = self._reduced(np.minimum, lows), self._reduced(np.maximum, highs)
        _steps(axes, highs, times, baseline=lows).set(color=BLUE, alpha=0.3, linewidth=0)
        axes.plot(times[:-1], self._means(charges), color=BLUE, linewidth=1.1)
        if len(self._thresholds) < _MOST_MARKED_ZONES:
            for level in self._thresholds:
                axes.axhline(charge_of(grid, level), color=GREY, linewidth=0.8, linestyle="--")
        axes.axhline(charge_of(grid, 0), color=RED, linewidth=1)
        self.cold_band(axes)
        lowest, full = min(lows.min(), charge_of(grid, 0)), charge_of(grid, grid.capacity)
        axes.set_ylim(lowest - 0.05 * (full - lowest), full + 0.05 * (full - lowest))
        axes.grid(False, axis="y")
        self._finish(axes, charge_label(grid))

    def lowest(self, axes: Axes, beside: "TracePlot", *, label: str, colour: str) -> None:
        """Draw the lowest charge on the scales of `beside`. Traces of different years start together."""
        grid, own = beside._grid, self._grid
        lows = self._reduced(np.minimum, self._history["lowest"]) / own.quantum_j
        charges = own.volts(lows) if own.curve else charge_of(grid, lows * own.quantum_j / grid.quantum_j)
        line = _steps(axes, charges, beside._times(self._edges), baseline=None)
        line.set(fill=False, label=label, color=colour, linewidth=1.2)

    def cold_band(self, axes: Axes) -> None:
        """Fill the charge that the cold makes unavailable, at the coldest of each point."""
        if self.has_cold_band:
            levels = self._reduced(np.maximum, cold.by_frame(self.model)[1]) * self._grid.capacity
            empty, times = float(charge_of(self._grid, 0)), self._times(self._edges)
            _steps(axes, charge_of(self._grid, levels), times, baseline=empty).set(
                color=GREY, alpha=0.3, lw=0
            )

    @property
    def has_cold_band(self) -> bool:
        return self.model.case.feels_the_cold and self.model.spec.store.temperature_law.capacity_loss > 0

    def packets(self, axes: Axes) -> None:
        period, frames = ("day", DAY_S / self._frame_s) if self.model.has_intervals else ("frame", 1)
        packets = self._means(self._history["packets"])
        if self.model.spec.clock < 1:  # two wakes may then begin in one frame, which is no higher rate
            packets = packets.clip(max=self._most_packets / self.model.spec.clock)
        self._fill(axes, packets * frames, GREEN)
        self._finish(axes, f"Packets a {period}", whole_numbers=True)

    def shade(self, axes: Axes, frames: range, colour: str) -> None:
        start, stop = self._times(np.array([frames.start, frames.stop]))
        # The outline keeps a week in view on an axis of many years.
        axes.axvspan(start, stop, color=colour, alpha=0.2 if colour == RED else 0.7, linewidth=2, zorder=0)

    def label_time(self, axes: Axes) -> None:
        if self._start is None:
            axes.set_xlabel(f"{self._time_unit.capitalize()} into the trace")
            return
        locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, UTC))  # type: ignore[no-untyped-call]

    def _fill(self, axes: Axes, values: Floats, colour: str) -> None:
        _steps(axes, values, self._times(self._edges), baseline=0).set(color=colour, linewidth=0)
        axes.set_ylim(0, 1.05 * values.max() or 1)

    def _finish(self, axes: Axes, title: str, whole_numbers: bool = False) -> None:
        axes.set(title=title, xlim=self._times(self._edges[[0, -1]]))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=whole_numbers, steps=[1, 2, 5, 10]))

    def _times(self, frames: Ints) -> Floats:
        seconds = np.asarray(frames * self._frame_s, np.float64)
        if self._start is None:
            return seconds / _TIME_UNITS[self._time_unit]
        # Use the trace's own clock, as the report's words do.
        first_day: float = dates.date2num(self._start.replace(tzinfo=None))  # type: ignore[no-untyped-call]
        return first_day + seconds / DAY_S

    def _reduced(self, operation: np.ufunc, values: Floats) -> Floats:
        """Reduce the frames of each point to one value."""
        return operation.reduceat(values[: self._frames.stop].astype(float), self._edges[:-1])

    def _means(self, values: Floats) -> Floats:
        means: Floats = self._reduced(np.add, values) / np.diff(self._edges)
        return means


def plot_worst_case(axes: Axes, plots: dict[str, TracePlot]) -> None:
    """Draw the lowest charge of each labelled case, with the cut-off and any limit on the voltage."""
    nominal = plots["nominal"]
    grid, limit_v = nominal.model.grid, nominal.model.spec.limits.min_voltage_v
    for (label, plot), colour in zip(plots.items(), (BLUE, ORANGE), strict=False):
        plot.lowest(axes, nominal, label=label, colour=colour)
    axes.axhline(charge_of(grid, 0), color=RED, linewidth=1)
    nominal.cold_band(axes)
    if limit_v:
        axes.axhline(limit_v, color=RED, linewidth=1, linestyle=":")
    axes.margins(x=0, y=0.06)
    axes.set_title(charge_label(grid))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if len(plots) > 1:
        spacing = {"borderpad": 0, "borderaxespad": 0.3, "handlelength": 0.8, "handletextpad": 0.4}
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, columnspacing=0.8, **spacing)
    nominal.label_time(axes)


def _steps(axes: Axes, values: Floats, edges: Floats, *, baseline: Floats | float | None) -> StepPatch:
    """Draw steps. `Axes.stairs` is slow for many, since it finds their extent by solving each as a curve."""
    steps = StepPatch(values, edges, baseline=baseline)  # type: ignore[arg-type]
    axes.add_artist(steps)
    axes.update_datalim([(edges[0], values.min()), (edges[-1], values.max())])
    axes.autoscale_view()
    return steps


def _frames_a_point(frames: int, frame_s: float) -> int:
    """Return how many frames a point stands for. On a long trace that is whole days, to avoid aliasing."""
    days = frames * frame_s / DAY_S
    if days >= _DAYS_FOR_DAILY_POINTS and frames > _MOST_POINTS:
        return max(round(math.ceil(days / _MOST_POINTS) * DAY_S / frame_s), 1)
    return math.ceil(frames / _MOST_POINTS)
