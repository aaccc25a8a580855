"""What all pictures share: one look, axes in real units, and files that are the same in every run."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

import matplotlib.style
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from ehpolicy import units
from ehpolicy.model.grid import Grid
from ehpolicy.model.spec import Floats

Levels = TypeVar("Levels", float, Floats)

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
YELLOW, INK, GREY = "#f0e442", "#1c2733", "#76818d"

_STYLE = {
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
        """Return the scale whose prefix suits `largest`. `factor` converts the model's numbers to `unit`."""
        scale, letter = units.prefix(units.significant(largest * factor, 3))
        return cls(factor / scale, letter + unit)

    @classmethod
    def of_energy(cls, grid: Grid, largest: float) -> "Scale":
        """Return a scale for up to `largest` quanta."""
        return cls.fitting(largest, "J", grid.quantum_j) if grid.has_joules else cls(1.0, "quanta")


def charge_of(grid: Grid, levels: Levels) -> Levels:
    """Convert levels to the unit that `charge_label` names: volts if the store has them, or else energy."""
    return grid.volts(levels) if grid.curve else levels * Scale.of_energy(grid, grid.capacity).factor


def charge_label(grid: Grid) -> str:
    return f"Charge ({'V' if grid.curve else Scale.of_energy(grid, grid.capacity).unit})"


@contextmanager
def new_figure(width_in: float, height_in: float) -> Iterator[Figure]:
    """Yield an empty figure. Draw and save it inside the block, where no matplotlibrc changes its look."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.style.use(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure((width_in, height_in))


def render_figure(figure: Figure, kind: str, dpi: int = 150, *, subject: str | None = None) -> bytes:
    """Return the figure as a "png" or "svg" file. `subject` marks it for `outputs.picture_of`."""
    for axes in figure.axes:
        _spell_out_ticks(axes.xaxis)
        _spell_out_ticks(axes.yaxis)
    file = io.BytesIO()
    mark = {"Description": f"ehpolicy {subject}"} if subject else {}
    figure.savefig(file, format=kind, dpi=dpi, metadata={"Date": None, **mark})
    return file.getvalue()


def _spell_out_ticks(axis: Axis) -> None:
    """Write very large or small ticks in full, where matplotlib would leave a "1e6" in the corner."""
    largest = max(map(abs, axis.get_view_interval()))
    if isinstance(axis.get_major_formatter(), ScalarFormatter) and not 1e-4 < largest < 1e4:
        axis.set_major_formatter(lambda tick, _: units.figure(tick if abs(tick) > 1e-9 * largest else 0, 9))
