"""The result of `profile`. It is not in `results`, whose import loads the solver."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Literal, NamedTuple

from ehpolicy.bench.capture import Capture
from ehpolicy.notices import Notice

BOOT, JOIN, WAKE, PACKET, LOAD, UNKNOWN = "boot", "join", "wake", "packet", "load", "unknown"
# Only the user gives these two names.
WITH_PACKET, BACKGROUND = "with-packet", "background"


class Spread(NamedTuple):
    """A mean, with the least and the most that was seen."""

    mean: float
    least: float
    most: float

    def plus(self, amount: float) -> "Spread":
        return Spread(self.mean + amount, self.least + amount, self.most + amount)


@dataclass(frozen=True)
class Kind:
    """A set of similar events. Its energies and charges are those of one event, above the sleep current."""

    name: str
    count: int
    energy_j: float
    least_j: float
    most_j: float
    charge_c: float
    duration_s: float
    """The time from the first rise to the last fall, with any pauses."""
    peak_a: float
    windows: int
    """The number of receive windows that most of the events have."""
    spans_s: list[tuple[float, float]] = field(repr=False)
    """The start and the end of each event."""
    load: str | None = None
    """The name of its table under `loads`. Only a kind that is a load has this, and the fields below."""
    period_s: float | None = None
    """The time from one event to the next, or its mean if they come at random."""
    is_random: bool | None = None
    period_is: Literal["measured", "rough", "unknown"] | None = None

    @property
    def label(self) -> str:
        return self.load or self.name

    @property
    def total_c(self) -> float:
        return self.count * self.charge_c


@dataclass(frozen=True)
class Profile:
    """The sleep current and the events of a capture. docs/guide/profile.md explains each field."""

    instrument: str
    samples: int
    missing: int
    step_s: float
    duration_s: float
    supply_v: float
    charge_c: float
    energy_j: float
    peak_a: float
    sleep_a: float
    sleep_resolved: bool
    events: int
    event_j: float
    """The mean energy of the whole events above sleep, or 0 without any."""
    partial_events: int
    left_out_c: float
    kinds: list[Kind]
    loads: dict[str, Kind]
    toml: str
    plot: Path | None
    notes: list[str]
    warnings: list[Notice]
    capture: Capture = field(repr=False)
    partial_spans_s: list[tuple[float, float]] = field(repr=False)

    def as_dict(self) -> dict[str, object]:
        """Return the profile as `--json` prints it."""
        loads = {name: _public_fields(kind) for name, kind in self.loads.items()}
        return _public_fields(self) | {"kinds": [_public_fields(kind) for kind in self.kinds], "loads": loads}


def _public_fields(record: Kind | Profile) -> dict[str, object]:
    values = {each.name: getattr(record, each.name) for each in fields(record) if each.repr}
    return {name: value for name, value in values.items() if value is not None}


def named(kinds: list[Kind], *names: str) -> list[Kind]:
    """Return the kinds that have one of these names."""
    return [kind for kind in kinds if kind.name in names]


def starts_s(kinds: list[Kind]) -> list[float]:
    """Return the times at which the events of these kinds start, in order."""
    return sorted(start_s for kind in kinds for start_s, _ in kind.spans_s)
