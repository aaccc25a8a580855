"""Draws panel against store: each cell has the verdict and the price of the cheapest node with those two."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch, Rectangle

from ehpolicy.display.drawing import GREEN, GREY, INK, ORANGE, RED, new_figure, render_figure
from ehpolicy.jobs.parts.catalogue import Catalogue, Part
from ehpolicy.jobs.parts.results import Choice, Selection
from ehpolicy.jobs.parts.text import labels_of, shortened
from ehpolicy.solver.fit.weather import WEATHER_MARGIN

_PANEL_KEYS = ("harvest.panel", "harvest.scale", "harvest.gain")
_STORE_KEYS = ("storage.capacit",)
_MOST_PARTS_A_SIDE, _LONGEST_NAME, _LONGEST_IN_A_CELL, _MOST_OTHERS = 30, 30, 15, 2
_MOST_ACROSS = 12
_CELL_WIDTH_IN, _LINE_IN, _CHARACTER_IN = 0.98, 0.15, 0.075
_LEAST_WIDTH_IN, _ABOVE_IN, _BELOW_IN = 8.2, 1.1, 0.5


def _tint(colour: str, strength: float) -> tuple[float, float, float]:
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return red, green, blue


_AMPLE = f"pass, {WEATHER_MARGIN:.0%} margin or more"
_COLOURS = {
    _AMPLE: _tint(GREEN, 0.6),
    "pass": _tint(GREEN, 0.25),
    "inconclusive": _tint(ORANGE, 0.4),
    "fail": _tint(RED, 0.25),
    "not settled": _tint(GREY, 0.1),
}


class _Side(NamedTuple):
    group: str
    parts: list[Part | None]
    """In order of price. A list of one group has a side of None."""


def picture(result: Selection) -> bytes:
    """Return the picture as a PNG file."""
    across, down = _sides(result)
    others = [group for group in result.catalogue.groups if group not in (across.group, down.group)]
    varied = [group for group in others if len(result.catalogue.groups[group]) > 1][:_MOST_OTHERS]
    labels = labels_of(result.catalogue, _LONGEST_NAME)
    names = [[labels[one] if one else "" for one in side.parts] for side in (across, down)]
    across_in, down_in = (_CHARACTER_IN * max(map(len, side)) for side in names)
    is_slanted = across_in > _CELL_WIDTH_IN
    left_in = max(down_in + 0.6, across_in * 0.85 - 0.3 if is_slanted else 0)
    bottom_in = _BELOW_IN + (0.6 * across_in if is_slanted else 0.15)
    grid_in = _CELL_WIDTH_IN * len(across.parts), _LINE_IN * (3 + len(varied)) * len(down.parts)
    width_in, height_in = max(left_in + grid_in[0] + 0.2, _LEAST_WIDTH_IN), bottom_in + grid_in[1] + _ABOVE_IN
    with new_figure(width_in, height_in) as figure:
        box = left_in / width_in, bottom_in / height_in, grid_in[0] / width_in, grid_in[1] / height_in
        axes = figure.add_axes(box)
        kinds = _draw_cells(axes, result, across, down, varied=varied)
        slant: dict[str, Any] = (
            {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_slanted else {}
        )
        axes.set_xticks(range(len(across.parts)), names[0], **slant)
        axes.set_yticks(range(len(down.parts)), names[1])
        axes.set(xlabel=_label(across, result.catalogue), ylabel=_label(down, result.catalogue))
        axes.set(xlim=(-0.5, len(across.parts) - 0.5), ylim=(-0.5, len(down.parts) - 0.5))
        axes.grid(False)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        x, (title, remark) = 0.15 / width_in, _titles(result, varied)
        figure.text(x, 1 - 0.3 / height_in, title, fontweight="bold", fontsize=11)
        figure.text(x, 1 - 0.42 / height_in, remark, fontsize=8.5, va="top")
        patches = [Patch(color=colour, label=kind) for kind, colour in _COLOURS.items() if kind in kinds]
        figure.legend(
            handles=patches, loc="lower left", bbox_to_anchor=(0, 1 - _ABOVE_IN / height_in), ncols=5
        )
        return render_figure(figure, "png", dpi=130 if width_in < 16 else 90, subject="parts")


def _sides(result: Selection) -> tuple[_Side, _Side]:
    """Return the groups of panels and of stores, known by their keys, or else the largest others."""
    groups = result.catalogue.groups
    by_size = sorted(groups, key=lambda group: -len(groups[group]))

    def setting(keys: tuple[str, ...], *, but: str = "") -> str:
        fitting = (
            one for one in by_size if any(key.startswith(keys) for part in groups[one] for key in part.keys)
        )
        return next((one for one in fitting if one != but and len(groups[one]) > 1), "")

    panel = setting(_PANEL_KEYS)
    store = setting(_STORE_KEYS, but=panel)
    spare = [group for group in by_size if group not in (panel, store)]
    across, down = (name or (spare.pop(0) if spare else "") for name in (panel, store))
    if not down or len(groups.get(across, ())) > max(len(groups[down]), _MOST_ACROSS):
        across, down = down, across  # many names are easier to read down the side
    return _side(result, across), _side(result, down)


def _side(result: Selection, group: str) -> _Side:
    """Return a group's parts, or of too many, those around the best one."""
    if not group:
        return _Side(group, [None])
    parts = sorted(result.catalogue.groups[group], key=lambda part: part.price)
    (middle,) = (
        parts.index(one) for one in (result.best or result.cheaper[0]).combination if one.group == group
    )
    first = max(min(middle - _MOST_PARTS_A_SIDE // 2, len(parts) - _MOST_PARTS_A_SIDE), 0)
    return _Side(group, list(parts[first : first + _MOST_PARTS_A_SIDE]))


def _label(side: _Side, catalogue: Catalogue) -> str:
    count = len(catalogue.groups.get(side.group, side.parts))
    return shortened(side.group, _LONGEST_NAME) + (
        f" ({len(side.parts)} of {count})" if count > len(side.parts) else ""
    )


def _titles(result: Selection, varied: list[str]) -> tuple[str, str]:
    best, show = result.best, result.catalogue.currency.show
    title = (
        f"The cheapest parts that pass cost {show(best.price)} (framed)" if best else "No combination passes"
    )
    remarks = []
    if any(choice.most_margin is not None for choice in result.choices):
        remarks.append(
            'Margin: how far the harvest may shrink. "Up to": not signed off; the best table may have less.'
        )
    if varied:
        names = " and ".join(shortened(group, _LONGEST_NAME) for group in varied)
        remarks.append(f"A cell that passes names the cheapest {names} with which it does.")
    return title, "\n".join(remarks)


def _draw_cells(axes: Axes, result: Selection, across: _Side, down: _Side, *, varied: list[str]) -> set[str]:
    """Draw every cell, and return the kinds of cell that there are."""
    groups, kinds = result.catalogue.groups, set[str]()
    others = [parts for group, parts in groups.items() if group not in (across.group, down.group)]

    def cell_of(choice: Choice) -> frozenset[Part]:
        return frozenset(one for one in choice.combination if one.group in (across.group, down.group))

    by_cell = defaultdict[frozenset[Part], list[Choice]](list)
    for tried in result.choices:
        by_cell[cell_of(tried)].append(tried)
    hints = {cell_of(one): "may fail" if one.verdict == "fail" else "may pass" for one in result.unsettled}
    hints = dict.fromkeys(by_cell, "some fail") | hints
    labels = labels_of(result.catalogue, _LONGEST_IN_A_CELL)
    least_of_the_others = sum(min(part.price for part in parts) for parts in others)
    for x, panel in enumerate(across.parts):
        for y, store in enumerate(down.parts):
            own = frozenset(filter(None, (panel, store)))
            choice = _standing_for(by_cell[own], result.best, of=math.prod(map(len, others)))
            kind, lines = _words_for(choice, varied, labels)
            lines = lines or [hints.get(own, "not tried")]
            price = choice.price if choice else sum(part.price for part in own) + least_of_the_others
            is_best = choice is not None and choice is result.best
            frame: dict[str, Any] = {
                "edgecolor": INK if is_best else "white",
                "linewidth": 2,
                "zorder": 1 + is_best,
            }
            axes.add_patch(
                Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=_COLOURS[kind], clip_on=False, **frame)
            )
            words = "\n".join([result.catalogue.currency.show(price), *lines])
            axes.text(
                x, y, words, ha="center", va="center", fontsize=8, fontweight="bold" if is_best else "normal"
            )
            kinds.add(kind)
    return kinds


def _standing_for(choices: list[Choice], best: Choice | None, *, of: int) -> Choice | None:
    """Return the cheapest choice with a cell's best verdict. A cell fails only if all `of` its choices do."""
    if best and any(choice is best for choice in choices):
        return best
    unfailed = sorted(
        (one for one in choices if one.verdict != "fail"), key=lambda one: one.verdict != "pass"
    )
    return next(iter(unfailed), choices[0] if len(choices) == of else None)


def _words_for(choice: Choice | None, varied: list[str], labels: dict[Part, str]) -> tuple[str, list[str]]:
    """Return the kind of a cell, and its lines below the price."""
    if choice is None or choice.verdict == "fail":
        return ("fail", ["fail"]) if choice else ("not settled", [])
    others = [labels[part] for part in choice.combination if part.group in varied]
    if choice.verdict != "pass" or choice.most_margin is None:
        return choice.verdict, [choice.verdict, *others]
    if (margin := choice.harvest_margin) is None:
        margin, words = choice.most_margin, "up to"
    else:
        words = "margin"
    return _AMPLE if margin >= WEATHER_MARGIN else "pass", [f"{words} {margin:.0%}", *others]
