"""The design's plots as the page embeds them, each drawn for a desk and again for a phone."""

import base64
from collections.abc import Callable
from typing import NamedTuple

from matplotlib.axes import Axes

from ehpolicy.display.drawing import RED, YELLOW, new_figure, render_figure
from ehpolicy.model.outcome import Outcome
from ehpolicy.report.design_plots import TracePlot, plot_policy, plot_worst_case
from ehpolicy.signoff.results import Evaluation
from ehpolicy.signoff.runs import worst_stretch
from ehpolicy.signoff.spells import spell_frames
from ehpolicy.signoff.text import policy

_WIDE_IN, _NARROW_IN = 8.6, 3.6
_PANEL_IN = 1.15
_COLD_BAND = " The cold makes the grey part unavailable."
_SPELL = " The spell is shaded in red."
# Fixed margins: a layout engine would double the time to draw.
_LEFT_IN, _RIGHT_IN, _TOP_IN, _BOTTOM_IN = 0.5, 0.26, 0.25, 0.48


class Picture(NamedTuple):
    """One picture at two widths, each as a data URL."""

    wide: str
    narrow: str
    caption: str


def policy_picture(result: Evaluation) -> Picture:
    """Draw the action and the share of the time against the charge."""
    caption = "What the node does at each charge, and how much of its time it spends there."
    if result.falling_thresholds:
        caption += " A zone begins at a dashed line, and lasts down to the dotted one."
    return _picture(2, lambda panels: plot_policy(panels[0], panels[1], result), caption)


def worst_case_pictures(worst: Outcome, nominal: Outcome) -> list[Picture]:
    """Draw where in the trace the worst case has its worst stretch, and then that stretch itself."""
    model, replayed = worst.model, worst.replayed
    assert replayed
    stretch = worst_stretch(model, replayed)
    frames = range(stretch.first_frame, stretch.first_frame + stretch.frames)
    plot, spells = TracePlot(worst, replayed.worst_history, frames), spell_frames(model, replayed)
    spells = [range(max(one.start, frames.start), min(one.stop, frames.stop)) for one in spells]

    def draw(panels: list[Axes]) -> None:
        for axes, series in zip(panels, (plot.harvest, plot.charge, plot.packets), strict=False):
            series(axes)
            for spell in filter(None, spells):
                plot.shade(axes, spell, RED)
        plot.label_time(panels[-1])

    caption = f"{policy.worst_stretch(model, stretch)} Dashed lines are thresholds."
    caption += _COLD_BAND * plot.has_cold_band + _SPELL * any(spells)
    return [_overview(worst, nominal, frames), _picture(3 if model.actions.has_radio else 2, draw, caption)]


def _overview(worst: Outcome, nominal: Outcome, stretch: range) -> Picture:
    """Draw the lowest charge over the trace, for the nominal case and for the worst one if that differs."""
    model, usual, replayed = nominal.model, nominal.replayed, worst.replayed
    assert usual and replayed
    plots = {"nominal": TracePlot(nominal, usual.history, range(usual.frames))}
    span = model.grid.show_time(plots["nominal"].frames_a_point)
    caption = (
        f"The lowest charge in each {span}, with the worst stretch in yellow. The red line is the cut-off"
    )
    caption += ", and the dotted one limits.min_voltage." if model.spec.limits.min_voltage_v else "."
    if replayed.worst_history is not usual.history:
        plots["worst case"] = TracePlot(worst, replayed.worst_history, range(replayed.frames))
    if worst.model.harvest.recording is not model.harvest.recording:
        caption += " The two traces are laid side by side from their starts, on the dates of the nominal one."
    spells = spell_frames(worst.model, replayed)

    def draw(panels: list[Axes]) -> None:
        plot_worst_case(panels[0], plots)
        plots["nominal"].shade(panels[0], stretch, YELLOW)
        for frames in spells:
            plots["nominal"].shade(panels[0], frames, RED)

    caption += _COLD_BAND * plots["nominal"].has_cold_band + _SPELL * bool(spells)
    return _picture(1, draw, caption, _PANEL_IN * 1.3)


def _picture(
    panels: int, draw: Callable[[list[Axes]], None], caption: str, panel_in: float = _PANEL_IN
) -> Picture:
    """Have `draw` fill a column of panels, and save the figure at both widths."""
    height_in, urls = panels * panel_in + _BOTTOM_IN, []
    with new_figure(_WIDE_IN, height_in) as figure:
        draw(list(figure.subplots(panels, sharex=True, squeeze=False)[:, 0]))
        figure.subplots_adjust(bottom=_BOTTOM_IN / height_in, top=1 - _TOP_IN / height_in, hspace=0.42)
        for axis in (one for axes in figure.axes for one in (axes.xaxis, axes.yaxis)):
            if not axis.get_label_text():
                axis.set_label_coords(0, 0)  # to place even an empty label, matplotlib measures every tick
        for width_in in (_WIDE_IN, _NARROW_IN):
            figure.set_figwidth(width_in)
            figure.subplots_adjust(left=_LEFT_IN / width_in, right=1 - _RIGHT_IN / width_in)
            svg = base64.b64encode(render_figure(figure, "svg")).decode()
            urls.append(f"data:image/svg+xml;base64,{svg}")
    return Picture(urls[0], urls[1], caption)
