"""Draws a node's log over what its design and the fitted scenario predict for the same days."""

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from scipy import ndimage

from ehpolicy.display.drawing import BLUE, INK, ORANGE, RED, new_figure, render_figure
from ehpolicy.field.results import Calibration, Trajectories, Trajectory
from ehpolicy.field.text import headline
from ehpolicy.model.spec import Floats
from ehpolicy.units import DAY_S

_MOST_POINTS = 4000
_CLOSE_UP_S = 3 * DAY_S


def calibration_png(result: Calibration) -> bytes:
    data, times_s = result.trajectories, result.trajectories.whole_log.times_s
    whole = float(times_s[0]), float(times_s[-1])
    # The close-up is where the log is lowest, outliers aside.
    lowest_s = times_s[ndimage.median_filter(data.whole_log.readings_v, 5).argmin()]
    first_s = max(min(lowest_s - _CLOSE_UP_S / 2, whole[1] - _CLOSE_UP_S), whole[0])
    with new_figure(9.5, 8.2) as figure:
        top, middle, bottom = figure.subplots(3, height_ratios=(4, 3, 3))
        figure.subplots_adjust(left=0.07, right=0.98, top=0.9, bottom=0.07, hspace=0.42)
        figure.suptitle(headline(result), x=0.07, y=0.99, ha="left", fontweight="bold")
        _voltages(top, data, whole, "Voltage as the node reads it (V)")
        _packets(middle, data, whole)
        close_up = first_s, min(first_s + _CLOSE_UP_S, whole[1])
        _voltages(bottom, data, close_up, "The days of the lowest voltage (V)")
        handles, labels = top.get_legend_handles_labels()
        figure.legend(handles, labels, loc="upper right", bbox_to_anchor=(0.99, 0.96), ncols=4, markerscale=3)
        return render_figure(figure, "png", dpi=120, subject="calibration")


def _predictions(data: Trajectories) -> list[tuple[str, Trajectory, str]]:
    both = ("design", data.design, ORANGE), ("fitted", data.fitted, BLUE)
    return [(name, trajectory, colour) for name, trajectory, colour in both if trajectory]


def _voltages(axes: Axes, data: Trajectories, span_s: tuple[float, float], title: str) -> None:
    def points(trajectory: Trajectory) -> tuple[Floats, Floats]:
        """Return the days and voltages within the span, thinned to what a picture can show."""
        rows = np.flatnonzero((trajectory.times_s >= span_s[0]) & (trajectory.times_s <= span_s[1]))
        slots = (trajectory.times_s[rows] - span_s[0]) * _MOST_POINTS // (span_s[1] - span_s[0])
        rows = rows[np.diff(slots, prepend=-1) > 0]
        return _days(data, trajectory.times_s[rows]), trajectory.readings_v[rows]

    for name, trajectory, colour in _predictions(data):
        axes.plot(*points(trajectory), color=colour, linewidth=2.2, alpha=0.75, label=name)
    days, volts = points(data.whole_log)
    size = 2.5 if len(days) > 600 else 5
    axes.plot(days, volts, ".", color=INK, markersize=size, markeredgewidth=0, label="log")
    low_v, high_v = axes.get_ylim()
    if data.cut_off_v > low_v - (high_v - low_v) / 2:
        axes.axhline(data.cut_off_v, color=RED, linewidth=1, label="cut-off")
    _label(axes, data, span_s, title)


def _packets(axes: Axes, data: Trajectories, span_s: tuple[float, float]) -> None:
    period_s, period = (DAY_S, "a day") if span_s[1] - span_s[0] > 4 * DAY_S else (3600, "an hour")
    edges_s = np.arange(span_s[0], span_s[1] + 1, period_s)
    if len(edges_s) < 2:
        edges_s, period = np.array(span_s), "in all"
    days = _days(data, edges_s)
    for _, trajectory, colour in _predictions(data):
        sent = np.diff(np.interp(edges_s, trajectory.times_s, trajectory.packets))
        sent[edges_s[:-1] < trajectory.times_s[0] - 1] = np.nan
        axes.stairs(sent, days, baseline=None, color=colour, linewidth=2.2, alpha=0.75)
    sent = np.diff(np.interp(edges_s, data.whole_log.times_s, data.whole_log.packets))
    axes.plot((days[1:] + days[:-1]) / 2, sent, ".", color=INK, markersize=5)
    axes.set_ylim(0, axes.get_ylim()[1] * 1.05)
    _label(axes, data, span_s, f"Packets {period}")


def _days(data: Trajectories, times_s: Floats) -> Floats:
    """Convert seconds into the trace to matplotlib's dates, on the trace's own clock."""
    start = data.trace_start and data.trace_start.replace(tzinfo=None)
    return np.asarray(times_s / DAY_S + (dates.date2num(start) if start else 0.0))  # type: ignore[no-untyped-call]


def _label(axes: Axes, data: Trajectories, span_s: tuple[float, float], title: str) -> None:
    axes.set(title=title, xlim=_days(data, np.array(span_s)))
    if not data.trace_start:
        axes.set_xlabel("Days into the trace")
        return
    locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
