"""The design's plots as the page embeds them, each drawn for a desk and again for a phone."""

import base64
from collections.abc import Callable
from typing import NamedTuple

from matplotlib.axes import Axes

from ehpolicy.display.drawing import new_figure, saved
from ehpolicy.model.outcome import Outcome
from ehpolicy.report.design_plots import TracePlot, plot_policy, plot_worst_case, worst_beside_nominal
from ehpolicy.report.review import OnTrace
from ehpolicy.report.typical_day import TypicalDay
from ehpolicy.signoff.results import Evaluation
from ehpolicy.signoff.text import policy as words

_WIDE_IN, _NARROW_IN = 8.6, 3.6
_PANEL_IN = 1.35
# Fixed margins: a layout engine would double the time to draw.
_LEFT_IN, _RIGHT_IN, _TOP_IN, _BOTTOM_IN = 0.5, 0.26, 0.25, 0.48


class Picture(NamedTuple):
    wide: str
    """This and the next are data URLs."""
    narrow: str
    caption: str


def policy_picture(result: Evaluation) -> Picture:
    caption = "What the node does at each charge, and how much of its time it spends there."
    if result.paced:
        caption = (
            "The most that the pace may choose at each charge, and how much of its time the node is there."
        )
    if result.falling_thresholds:
        caption += " A zone begins at a dashed line, and lasts down to the dotted one."
    if result.replay and result.replay.dead_frames:
        caption += " Time below the cut-off counts as empty."
    return _picture(2, lambda panels: plot_policy(panels[0], panels[1], result), caption)


def worst_case_picture(result: Evaluation) -> Picture:
    what = "voltage" if result.outcome.model.grid.curve else "charge"
    plots = worst_beside_nominal(result)

    def draw(panels: list[Axes]) -> None:
        plot_worst_case(panels[0], plots)
        plots["nominal"].label_time(panels[0])

    assert result.worst.replayed
    span = result.outcome.model.grid.show_time(plots["nominal"].frames_a_point)
    caption = f"The lowest {what} in each {span}. The red line is the cut-off"
    caption += (
        ", and the dotted one limits.min_voltage." if result.outcome.model.spec.limits.min_voltage_v else "."
    )
    if len(plots) > 1:
        again = result.worst.replayed.worst_pass
        caption += f" The worst case is {result.worst.model.case.name}"
        caption += f", on pass {again + 1} over the trace." if again else "."
    return _picture(1, draw, caption, _PANEL_IN * 1.5)


def trace_pictures(on_trace: OnTrace) -> list[Picture]:
    """The whole trace and its worst stretch."""
    outcome, stretch = on_trace.outcome, on_trace.worst_stretch
    grid, replayed = outcome.model.grid, outcome.replayed
    assert replayed
    worst = range(stretch.first_frame, stretch.first_frame + stretch.frames)
    whole = (
        f"All {grid.show_time(replayed.frames)}, with the worst stretch shaded. "
        "The red line is the empty store, and dashed lines are thresholds."
    )
    return [
        _trace_picture(TracePlot(outcome, replayed.history, range(replayed.frames)), whole, worst),
        _trace_picture(
            TracePlot(outcome, replayed.worst_history, worst), words.worst_stretch(outcome.model, stretch)
        ),
    ]


def day_picture(outcome: Outcome) -> Picture:
    day, recording = TypicalDay(outcome), outcome.model.harvest.recording
    assert recording
    caption = f"The day of median harvest, from {recording.moment(day.start_s)}, with nominal parts."
    return _picture(3, lambda panels: day.plot(*panels), caption)


def _trace_picture(plot: TracePlot, caption: str, shaded: range | None = None) -> Picture:
    def draw(panels: list[Axes]) -> None:
        for axes, series in zip(panels, (plot.harvest, plot.charge, plot.packets), strict=True):
            series(axes)
            if shaded:
                plot.shade(axes, shaded)
        plot.label_time(panels[-1])

    if plot.model.has_intervals:
        caption += f" A point is the mean of {plot.model.grid.show_time(plot.frames_a_point)}."
    elif plot.frames_a_point > 1:
        caption += f" A point is the mean of {plot.frames_a_point:,} frames."
    caption += " The band is the range of the charge."
    return _picture(3, draw, caption)


def _picture(
    panels: int, draw: Callable[[list[Axes]], None], caption: str, panel_in: float = _PANEL_IN
) -> Picture:
    height_in, urls = panels * panel_in + _BOTTOM_IN, []
    with new_figure(_WIDE_IN, height_in) as figure:
        draw(list(figure.subplots(panels, sharex=True, squeeze=False)[:, 0]))
        figure.subplots_adjust(bottom=_BOTTOM_IN / height_in, top=1 - _TOP_IN / height_in, hspace=0.36)
        for axis in (one for axes in figure.axes for one in (axes.xaxis, axes.yaxis)):
            if not axis.get_label_text():
                axis.set_label_coords(0, 0)  # to place even an empty label, matplotlib measures every tick
        for width_in in (_WIDE_IN, _NARROW_IN):
            figure.set_figwidth(width_in)
            figure.subplots_adjust(left=_LEFT_IN / width_in, right=1 - _RIGHT_IN / width_in)
            urls.append(f"data:image/svg+xml;base64,{base64.b64encode(saved(figure, 'svg')).decode()}")
    return Picture(urls[0], urls[1], caption)
