"""What `profile` finds in a capture. It is not in `results`, whose import loads the compiler."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ehpolicy.bench.capture import Capture
from ehpolicy.notices import Notice

BOOT, JOIN, WAKE, PACKET, UNKNOWN, PARTIAL = "boot", "join", "wake", "packet", "unknown", "partial"


class _Found:
    def as_dict(self: Any) -> dict[str, Any]:
        """As `--json` prints it."""
        shown = {part.name: getattr(self, part.name) for part in fields(self) if part.repr}
        return {
            name: [each.as_dict() if isinstance(each, _Found) else each for each in value]
            if isinstance(value, list)
            else value
            for name, value in shown.items()
            if value is not None
        }


@dataclass(frozen=True)
class Kind(_Found):
    """Events that are alike. Energies and charges are above sleep."""

    name: str
    count: int
    energy_j: float
    least_j: float
    most_j: float
    charge_c: float
    duration_s: float
    """From the first rise to the last fall, with the waits for any receive windows."""
    peak_a: float
    windows: int
    """The receive windows of most of them."""
    spans_s: list[tuple[float, float]] = field(repr=False)


@dataclass(frozen=True)
class Profile(_Found):
    """docs/profile.md explains each field."""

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
    partial_events: int
    kinds: list[Kind]
    toml: str
    plot: Path | None
    notes: list[str]
    warnings: list[Notice]
    capture: Capture = field(repr=False)
    partial_spans_s: list[tuple[float, float]] = field(repr=False)
