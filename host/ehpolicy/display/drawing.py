"""What all pictures share: one look, axes in real units, and files that are the same in every run."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from ehpolicy import units
from ehpolicy.model.grid import Grid
from ehpolicy.outputs import picture_mark

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY = "#1c2733", "#76818d"

_STYLE: dict[Any, Any] = {
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "axes.titley": 1.0,  # a fixed place spares measuring every tick label
    "font.size": 9.5,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "svg.hashsalt": "ehpolicy",  # otherwise its ids are random
    "text.color": INK,
    "text.parse_math": False,  # a user's $ is a dollar
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}


class Scale(NamedTuple):
    """A plotted number is the model's times `factor`, and counts `unit`."""

    factor: float
    unit: str

    @classmethod
    def fitting(cls, largest: float, unit: str, factor: float = 1.0) -> "Scale":
        """With the prefix that suits `largest`. `factor` leads from the model's numbers to `unit`."""
        scale, letter = units.prefix(units.significant(largest * factor, 3))
        return cls(factor / scale, letter + unit)

    @classmethod
    def of_energy(cls, grid: Grid, largest: float) -> "Scale":
        return cls.fitting(largest, "J", grid.quantum_j) if grid.has_joules else cls(1.0, "quanta")


def charge_of(grid: Grid, levels: Any) -> Any:
    """Levels as an engineer would measure them."""
    return grid.volts(levels) if grid.curve else levels * Scale.of_energy(grid, grid.capacity).factor


def charge_label(grid: Grid) -> str:
    return f"Charge ({'V' if grid.curve else Scale.of_energy(grid, grid.capacity).unit})"


@contextmanager
def new_figure(width_in: float, height_in: float) -> Iterator[Figure]:
    """Draw and save inside the block: there, nobody's matplotlibrc changes the picture."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure((width_in, height_in))


def saved(figure: Figure, kind: str, dpi: int = 150, *, subject: str | None = None) -> bytes:
    """`kind` is "png" or "svg". A picture that gets a file names its `subject`, as `outputs.py` knows it."""
    for axes in figure.axes:
        _spell_out_ticks(axes.xaxis)
        _spell_out_ticks(axes.yaxis)
    file = io.BytesIO()
    mark = {"Description": picture_mark(subject)} if subject else {}
    figure.savefig(file, format=kind, dpi=dpi, metadata={"Date": None, **mark})
    return file.getvalue()


def _spell_out_ticks(axis: Axis) -> None:
    """Of very large or small numbers, matplotlib would leave a "1e6" in the corner."""
    largest = max(map(abs, axis.get_view_interval()))
    if isinstance(axis.get_major_formatter(), ScalarFormatter) and not 1e-4 < largest < 1e4:
        axis.set_major_formatter(lambda tick, _: units.figure(tick * (abs(tick) > 1e-9 * largest), 9))
