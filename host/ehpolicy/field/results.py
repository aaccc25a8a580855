"""What a running node's log says of it. docs/calibrate.md explains each field."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from ehpolicy.model.spec import Floats
from ehpolicy.notices import Notice
from ehpolicy.results import Result
from ehpolicy.signoff.results import Evaluation, Verdict


@dataclass(frozen=True)
class Estimate(Result):
    design: float
    value: float
    uncertainty: float | None
    """Half of a 95% range. None for the one figure that is held, since a log fixes only ratios."""
    unit: str
    """SI, or "Ah" for a cell's charge, or empty for a factor."""


@dataclass(frozen=True)
class LogSummary(Result):
    node: str | None
    uplinks: int
    start: str
    duration_s: float
    packets_from: str
    loss: float | None
    noise_v: float
    weather_scatter: float
    """By what share the harvest differs from the trace, from hour to hour."""
    clock_shift_s: float


class Course(NamedTuple):
    """A node through the log's days: its readings, and the packets that it has sent so far."""

    times_s: Floats
    readings_v: Floats
    packets: Floats


class Courses(NamedTuple):
    start: datetime | None
    """Of the trace."""
    cut_off_v: float
    whole_log: Course
    log: Course
    """The part that was fitted. The two predictions cover only this."""
    design: Course
    fitted: Course | None


@dataclass(frozen=True)
class Calibration(Result):
    verdict: Verdict
    """Of the log and the fitted node's sign-off together."""
    unmet_limits: list[Notice]
    """Why it is not a pass."""
    missed_in_log: list[str]
    """The keys of the limits that the log itself shows missed."""
    agrees: bool
    differences: list[Notice]
    """Why it does not."""
    explained: bool
    """False where no node of the model would have sent this log, so that the fit means little."""
    fitted: dict[str, Estimate]
    """By the scenario's keys."""
    drain: Estimate
    """Sleep and leakage together, at the log's usual voltage."""
    packet: Estimate
    inseparable: list[list[str]]
    log: LogSummary
    packets: dict[str, int]
    """Over the log's days: by the log, and as each of the two scenarios predicts."""
    sign_off: Evaluation | None
    """None where the log is not explained, or the fitted node cannot work at all. It has the same verdict."""
    scenario_toml: str = field(repr=False)
    file: Path | None
    plot: Path | None
    notes: list[str]
    warnings: list[Notice]
    courses: Courses = field(repr=False, compare=False)

    def as_dict(self) -> dict[str, Any]:
        own = super().as_dict()
        return {**own.pop("sign_off", {}), **own}
