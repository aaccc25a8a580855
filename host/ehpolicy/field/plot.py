"""Draws a node's log over what its design and the fitted node predict for the same days."""

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from scipy import ndimage

from ehpolicy.display.drawing import BLUE, GREY, INK, ORANGE, RED, new_figure, render_figure
from ehpolicy.field.learning import Learned
from ehpolicy.field.series import Series
from ehpolicy.field.trajectories import Trajectory, logged
from ehpolicy.model.spec import Floats
from ehpolicy.units import DAY_S

_COLOURS = {"design": ORANGE, "fitted": BLUE}
_CLOSE_UP_DAYS = 3


def calibration_png(title: str, learned: Learned, design: Series, predicted: dict[str, Trajectory]) -> bytes:
    """Return the picture. Its times are matplotlib's dates on the trace's clock, or days into the trace.

    The voltages are those of the runs with the log's packets. The `predicted` packets are each node's own.
    """
    balance, log = learned.explanation.fit.balance, logged(learned.log.with_readings())
    start = balance.recording.start
    day_0 = dates.date2num(start.replace(tzinfo=None)) if start else 0.0  # type: ignore[no-untyped-call]
    days = day_0 + log.times_s / DAY_S
    # The close-up is where the log is lowest, outliers aside.
    lowest = days[ndimage.median_filter(log.readings_v, 5).argmin()]
    first = max(min(lowest - _CLOSE_UP_DAYS / 2, days[-1] - _CLOSE_UP_DAYS), days[0])
    with new_figure(9.5, 8.2) as figure:
        top, middle, bottom = figure.subplots(3, height_ratios=(4, 3, 3))
        figure.subplots_adjust(left=0.07, right=0.98, top=0.9, bottom=0.07, hspace=0.42)
        figure.suptitle(title, x=0.07, y=0.99, ha="left", fontweight="bold")
        for axes in top, bottom:
            _voltages(axes, day_0 + learned.log.times_s / DAY_S, {"design": design, "fitted": learned.series})
            if balance.curve.v_min > log.readings_v.min() - np.ptp(log.readings_v) / 2:
                axes.axhline(balance.curve.v_min, color=RED, linewidth=1, label="cut-off")
        _packets(middle, day_0, log, predicted)
        top.set(title="Voltage as the node reads it (V)", xlim=days[[0, -1]])
        middle.set(xlim=days[[0, -1]])
        last = min(first + _CLOSE_UP_DAYS, days[-1])
        bottom.set(title="The days of the lowest voltage (V)", xlim=(first, last))
        for axes in figure.axes:
            if start:
                locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
                axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
            else:
                axes.set_xlabel("Days into the trace")
        handles, labels = top.get_legend_handles_labels()
        figure.legend(handles, labels, loc="upper right", bbox_to_anchor=(0.99, 0.96), ncols=5, markerscale=3)
        return render_figure(figure, "png", dpi=120, subject="calibration")


def _voltages(axes: Axes, days: Floats, runs: dict[str, Series]) -> None:
    for name, run in runs.items():
        axes.plot(days, run.predicted_v, color=_COLOURS[name], linewidth=2.2, alpha=0.75, label=name)
    axes.plot(days, run.uplinks.voltages_v, ".", color=INK, markersize=1.5, label="log")
    if run.is_held_out.any():
        axes.axvspan(
            days[run.is_held_out][0], days[-1], color=GREY, alpha=0.12, linewidth=0, label="held back"
        )


def _packets(axes: Axes, day_0: float, log: Trajectory, predicted: dict[str, Trajectory]) -> None:
    period_s, period = (DAY_S, "a day") if np.ptp(log.times_s) > 4 * DAY_S else (3600, "an hour")
    edges_s = np.arange(log.times_s[0], log.times_s[-1] + 1, period_s)
    days = day_0 + edges_s / DAY_S
    for name, one in predicted.items():
        sent = np.diff(np.interp(edges_s + 1, one.times_s, one.packets, left=np.nan, right=np.nan))
        axes.stairs(sent, days, baseline=None, color=_COLOURS[name], linewidth=2.2, alpha=0.75)
    sent = np.diff(np.interp(edges_s, log.times_s, log.packets))
    axes.plot((days[1:] + days[:-1]) / 2, sent, ".", color=INK, markersize=5)
    axes.set(title=f"Packets {period}", ylim=(0, axes.get_ylim()[1] * 1.05))
