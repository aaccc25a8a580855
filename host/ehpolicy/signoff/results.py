"""The results of designing, studying and checking a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal, Self

from ehpolicy.model import Policy
from ehpolicy.model.outcome import Outcome, Trap
from ehpolicy.notices import Notice
from ehpolicy.results import Result

Verdict = Literal["pass", "fail", "inconclusive"]
# The key of the one requirement that a scenario cannot waive.
NO_PACKETS = "packets"


@dataclass(frozen=True)
class Energy(Result):
    """Shares of the harvest. They add up to 1."""

    radio: float
    waking: float
    failed: float
    """Spent on actions that could not be finished."""
    drained: float
    """By sleep and leakage."""
    spilled: float
    lost: float
    """In charging, and to rounding."""
    stored: float
    """What the store gained over a trace. Below 0 where it ran down."""


@dataclass(frozen=True)
class Run(Result):
    """One physical node's way through a trace."""

    reward: float
    failure_rate: float
    frames: int
    packets: int
    failures: int
    dead_frames: int
    longest_silence_s: float
    longest_silence_start: str
    spilled_j: float
    lost_j: float
    min_voltage_v: float | None
    wakes: int | None = field(default=None, kw_only=True)
    """With intervals, `failure_rate` is a share of these, and a frame is the longest interval."""


@dataclass(frozen=True)
class CaseRun(Run):
    """The figures are of the first pass over the trace, and the verdict of all."""

    name: str
    passed: bool
    unmet_limits: list[Notice]


@dataclass(frozen=True)
class CaseOnChain(Result):
    name: str
    passed: bool
    unmet_limits: list[Notice]
    reward: float
    failure_rate: float
    packets_per_frame: float


@dataclass(frozen=True)
class Requirement(Result):
    """A limit, and its worst value in any case and on any pass."""

    key: str
    """The scenario's key, which is also the code of its sentence in `unmet_limits`."""
    limit: float
    unit: str
    worst: float
    margin: float
    """In `unit`. Below 0 where the limit is missed."""
    case: str
    date: str | None
    """Where no frame fails or is skipped in any case, these two are of the lowest charge."""
    passed: bool


@dataclass(frozen=True)
class Margins(Result):
    harvest: float
    """The share by which it can shrink with every limit still met in every case. 0 if one is missed."""
    harvest_case: str | None
    """The case that sets it."""
    harvest_aim: float | None
    """The default weather margin, where that applies."""


@dataclass(frozen=True)
class Risk(Result):
    """What other years' sunlight would do, by a law from weather stations in the United States."""

    bad_year: float
    """The chance that a year of other weather breaks a limit, on the worst parts and at the worst site."""
    years: int
    """How many measured years of that site it rests on."""
    case: str
    """The one with the least harvest margin."""


@dataclass(frozen=True)
class Service(Result):
    """What the node delivers on a trace."""

    packets_per_day: float
    """On the nominal node's median day. The rest is the worst of all cases."""
    worst_week_packets_per_day: float
    worst_week_start: str
    worst_week_case: str
    lowest_voltage_v: float | None
    lowest_charge: float
    """As a share of the store."""
    lowest_date: str
    lowest_case: str


@dataclass(frozen=True)
class Recovery(Result):
    """How long a flat node takes to come back to steady work, from the start of the trace's darkest month."""

    start: str
    wait_s: float
    """Of the nominal node. It ends with the first packet of that work, and is infinite if none comes."""
    boots: int
    """Up to that packet."""
    worst_wait_s: float
    worst_case: str


@dataclass(frozen=True, kw_only=True)
class SignOff(Result):
    """One table in every case."""

    verdict: Verdict
    requirements: list[Requirement]
    margins: Margins | None
    risk: Risk | None
    """For sunlight, where the evidence suffices."""
    autonomy_s: float | None
    """How long a full node lives in the dark, with the worst parts. Infinite where it never runs down."""
    nominal_autonomy_s: float | None
    service: Service | None
    cases: list[CaseRun | CaseOnChain]
    """The first is the nominal one. After the corners come the worst of the further cases that fail."""
    further_cases: int
    """How many were tried between the corners, or on other draws of the noise."""
    unmet_limits: list[Notice]
    """What keeps the verdict from a pass: the limits that are missed, or else what the evidence lacks."""
    covers: str | None
    """The days of the traces that are under a year long."""
    taken_as_ideal: list[str]
    """The keys that the scenario leaves out, and whose defaults flatter a real board."""
    recovery: Recovery | None
    remedies: dict[str, float | str] | None = None
    """Where a search misses a limit: keys, any one of which would meet it with this value."""
    worst: Outcome = field(repr=False, compare=False)
    longest_sleep_s: float = field(repr=False, compare=False)
    """The frame, by the slowest clock."""
    keeps_promises: bool = field(repr=False, compare=False)
    """In every corner, which the worst case alone does not show."""

    @property
    def misses(self) -> list[Notice]:
        """The sentences of a fail. An inconclusive verdict has none."""
        return self.unmet_limits if self.verdict == "fail" else []

    def doubted(self, doubts: Sequence[Notice]) -> Self:
        """Return it with further reasons why there can be no pass. A fail stays as it is."""
        if self.verdict == "fail" or not doubts:
            return self
        return replace(self, verdict="inconclusive", unmet_limits=[*self.unmet_limits, *doubts])

    def sign_off_fields(self) -> dict[str, Any]:
        return {part.name: getattr(self, part.name) for part in fields(SignOff)}


@dataclass(frozen=True)
class Evaluation(SignOff):
    reward: float
    reward_unit: str
    failure_rate: float
    packets_per_frame: float
    actions: list[int]
    thresholds: list[int]
    thresholds_j: list[float] | None
    thresholds_v: list[float] | None
    falling_thresholds: list[int] | None
    falling_thresholds_j: list[float] | None
    falling_thresholds_v: list[float] | None
    zone_shares: list[float]
    energy: Energy
    cold_start_frames: float
    """From cut-off to more than half charge, on average. Infinite where that may never come."""
    first_packet_frames: float
    from_flat_s: float | None
    """From 0 V to the first packet."""
    dead_share: float | None = field(default=None, kw_only=True)
    """On a random harvest, where deaths matter. The reward and the packets are then estimates."""
    intervals_s: list[float] | None = field(default=None, kw_only=True)
    """Each zone's sleep."""
    paced: bool | None = field(default=None, kw_only=True)
    """If so, its thresholds only allow their zones. False where pace was asked for in vain."""
    traps: list[Trap]
    replay: Run | None
    """The whole trace, where the scenario has one in time order."""
    levels: int
    quantum_j: float | None
    warnings: list[Notice]
    path: Path = field(repr=False, compare=False)
    outcome: Outcome = field(repr=False, compare=False)


@dataclass(frozen=True)
class Solution(Evaluation):
    """On a trace in time order, `reward`, `failure_rate` and `upper_bound` are of the held-out frames."""

    upper_bound: float
    proven: bool
    held_out_frames: int | None
    solve_s: float
    pace_gain: float | None = field(default=None, kw_only=True)
    """What pace added on the held-out frames, as a share of a plain table's reward."""
    plain: Policy | None = field(default=None, kw_only=True, repr=False, compare=False)
    """Where the table is paced, the best one without pace."""


@dataclass(frozen=True)
class Stretch(Result):
    """The week that comes nearest to breaking a limit."""

    start: str
    first_frame: int
    frames: int
    packets: int
    lowest_level: float
    reason: str
    """What is worst in it: "silence", "failures" or "charge"."""
    pass_number: int
    """Above 1 where the trace must start again for the worst to come."""
