"""The result of `calibrate`. docs/guide/calibrate.md explains each field."""

from dataclasses import dataclass, field
from pathlib import Path

from ehpolicy.notices import Notice
from ehpolicy.results import Result
from ehpolicy.signoff.results import Evaluation, Verdict


@dataclass(frozen=True)
class Estimate(Result):
    """A fitted figure beside the design's."""

    design: float
    """A resistance that the design lacks is null in the JSON."""
    value: float
    uncertainty: float | None
    """Half of a 95% range, or None for the one figure that is held."""
    unit: str
    """An SI unit, "Ah" for a cell's charge, or empty for a factor."""


@dataclass(frozen=True)
class LogSummary(Result):
    """The part of the log that was fitted, and its noise."""

    node: str | None
    uplinks: int
    start: str
    duration_s: float
    packets_from: str
    loss: float | None
    noise_v: float
    weather_scatter: float
    """The share by which the harvest differs from the trace, from hour to hour."""
    clock_shift_s: float


@dataclass(frozen=True)
class Calibration(Result):
    """A node's fitted figures, and the verdict of its log and of the fitted node's sign-off together."""

    verdict: Verdict
    unmet_limits: list[Notice]
    missed_in_log: list[str]
    """The keys of the limits that the log itself shows missed.

    Among the sign-off's requirements their case is "the node's log", unless the fitted node does worse.
    """
    agrees: bool
    differences: list[Notice]
    """The reasons why the node does not agree with its design."""
    explained: bool
    """False where no node of the model would have sent this log, so that the fit means little."""
    fitted: dict[str, Estimate]
    drain: Estimate
    """Sleep and leakage together, at the log's usual voltage."""
    packet: Estimate
    inseparable: list[list[str]]
    log: LogSummary
    rms_v: float
    """The error of the fitted node over the fitted part of the log, in a run from its first voltage."""
    held_out_rms_v: float | None
    """The error of the same run after `until`."""
    design_rms_v: float
    design_held_out_rms_v: float | None
    """These two are the same errors for the scenario's own parts."""
    interval_s: float | None
    """Without a table: the time between packets at which the node is signed off."""
    packets: dict[str, int]
    """The packets over the log's days: by the log, and as each of the two scenarios predicts."""
    sign_off: Evaluation | None
    """None where the log is not explained, or the fitted node cannot work at all. It has the same verdict."""
    scenario_toml: str = field(repr=False)
    file: Path | None
    plot: Path | None
    series: Path | None
    notes: list[str]
    warnings: list[Notice]

    def as_dict(self) -> dict[str, object]:
        """Return the JSON, in which the sign-off's keys stand beside the calibration's own."""
        own = super().as_dict()
        own.pop("sign_off", None)
        return (self.sign_off.as_dict() if self.sign_off else {}) | own
