"""A trace, the series of readings from which it is made, and the power that its values stand for."""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.harvest.site import Site
from ehpolicy.notices import Notice
from ehpolicy.tabular import Floats
from ehpolicy.tabular.time.clock import STEADY_SHARE, steadiness

_POWERS = {"energy": "W", "irradiation": "W/m^2"}
_FEWEST_RISES = 12


@dataclass(frozen=True, eq=False)
class Series:
    """A file's readings in rising order of time, with the first at 0 s."""

    times_s: Floats
    values: Floats
    start: datetime | None
    column: str = ""
    unit: str | None = None
    on_change: bool | None = None
    """Whether rows are written only on change, or None if the file does not say."""
    site: Site | None = None


@dataclass(frozen=True, eq=False)
class Trace:
    """A step function of time: `values[i]` holds from `edges_s[i]` to `edges_s[i + 1]`."""

    edges_s: Floats
    values: Floats
    """The readings in `unit`, with negative ones as 0. NaN is missing time."""
    unit: str | None
    column: str
    start: datetime | None
    """The date and time of `edges_s[0]`, where the file has dates."""
    step_s: float
    """The median time between rows."""
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    below_zero: Floats | None = None
    """How far each reading lies below 0; None if none does."""
    added_steps: int = 0
    """How many of the values are no rows of the file, but stand for gaps."""
    dark_s: float = 0.0
    """The missing time that no nearby day covers. It counts as dark."""
    on_change: bool = False
    """Whether the file or the user says that rows are written only on change."""
    latitude_deg: float | None = None
    """The file's own latitude, or else the one in the options."""

    @property
    def magnitudes(self) -> Floats:
        """The readings without their signs: an alternating voltage heats its load in both half-waves."""
        return self.values if self.below_zero is None else self.values + self.below_zero

    @property
    def samples(self) -> int:
        return len(self.values) - self.added_steps

    @property
    def missing(self) -> int:
        """The samples that stand for missing time: those without a value, and each that opens a gap."""
        return int(np.isnan(self.values).sum())

    @property
    def missing_s(self) -> float:
        return float(np.diff(self.edges_s)[np.isnan(self.values)].sum())

    @property
    def duration_s(self) -> float:
        return float(self.edges_s[-1])

    @property
    def mean(self) -> float:
        """The mean over time. Missing time counts as dark where no nearby day covers it, else as average."""
        known, held_s = ~np.isnan(self.values), np.diff(self.edges_s)
        known_s = held_s.sum(where=known)
        of_known = float(np.multiply(held_s, self.values, out=held_s).sum(where=known) / known_s)
        return of_known * (1 - self.dark_s / self.duration_s)


def share_text(part_s: float, whole_s: float) -> str:
    return f"{units.show(part_s, 's')} of the trace ({units.figure(100 * part_s / whole_s)}%)"


def as_power(trace: Trace) -> tuple[Floats, str | None]:
    """Return the values and their unit. An energy is divided by its row's time; others stay as they are."""
    # The quick look at the spelling spares most files the start of pint.
    found = units.unit_kind(trace.unit or "", *_POWERS) if re.search("(?i)[jh]", trace.unit or "") else None
    if not found:
        return trace.values, trace.unit
    cause = f"'{trace.column}' is an energy, in {trace.unit}, and"
    cure = "make it a column of power, or if it is one, give --unit (harvest.unit in a scenario)"
    changes, held_s = np.diff(trace.values[~np.isnan(trace.values)]), np.diff(trace.edges_s)
    # Light falls as often as it rises. A meter falls only when it is reset.
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    if rises > 5 * falls and (rises >= _FEWEST_RISES or rises == len(changes) > 3):
        raise InputError(f"{cause} keeps rising like a meter's total; {cure}")
    if steadiness(held_s[~np.isnan(trace.values)]) < STEADY_SHARE:
        raise InputError(f"{cause} its rows are too uneven to tell the time that each covers; {cure}")
    # A row before missing ones still holds only one step's energy.
    covered_s = np.where(np.abs(held_s / trace.step_s - 1) < 0.2, held_s, trace.step_s)
    return trace.values * found[1] / covered_s, _POWERS[found[0]]
