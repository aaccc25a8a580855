"""The records that a sign-off fills, and that `evaluate` and `solve` return."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Literal, Self

from ehpolicy.model import Model, Policy
from ehpolicy.model.node import Runs
from ehpolicy.model.outcome import Outcome, Trap
from ehpolicy.notices import Notice
from ehpolicy.results import Result
from ehpolicy.table import Table

Verdict = Literal["pass", "fail", "inconclusive"]
# The key of the one requirement that a scenario cannot waive.
NO_PACKETS = "packets"


@dataclass(frozen=True, kw_only=True)
class Energy(Result):
    """Where the harvest went, as shares that add up to 1."""

    radio: float
    waking: float
    failed: float
    """What was spent on actions that could not be finished."""
    drained: float
    """What sleep, leakage and the charger itself took."""
    loads: float = 0.0
    """What all the named loads took."""
    spilled: float
    lost: float
    """What was lost in charging, and to rounding."""
    stored: float
    """What the store gained over a trace. It is below 0 if the store ran down."""


@dataclass(frozen=True, kw_only=True)
class LoadUse(Result):
    """What one named load takes, and when it is on. All but the worst share are of the nominal case."""

    served: float
    """The share of the time for which it is on."""
    worst_served: float
    worst_case: str
    energy_share: float
    """Its share of all the energy that the node uses."""
    mean_power_w: float | None
    optional: bool
    on_from_v: float | None
    """For an optional load: the reading from which the table has it on."""


@dataclass(frozen=True, kw_only=True)
class Run(Result):
    """The totals of one physical node's first pass over a trace."""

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
    wakes: int | None
    """With intervals, `failure_rate` is a share of these, and a frame is the longest interval."""


@dataclass(frozen=True, kw_only=True)
class CaseRun(Run):
    """One case on a trace. The figures are those of the first pass, but the verdict covers every pass."""

    name: str
    passed: bool
    unmet_limits: list[Notice]


@dataclass(frozen=True, kw_only=True)
class CaseOnChain(Result):
    """One case on a random harvest, with its long-run figures."""

    name: str
    passed: bool
    unmet_limits: list[Notice]
    reward: float
    failure_rate: float
    packets_per_frame: float


@dataclass(frozen=True)
class Requirement(Result):
    """A limit, and its worst value on any pass. In a sign-off, it is also the worst of all cases."""

    key: str
    """The scenario's key, which is also the code of its sentence in `unmet_limits`."""
    limit: float
    unit: str
    worst: float
    margin: float
    """How much worse the value could get, in `unit`. It is below 0 if the limit is missed."""
    case: str
    date: str | None
    """Where no frame fails or is skipped in any case, the case and date are those of the lowest charge."""
    passed: bool
    miss: Notice | None = field(default=None, repr=False, compare=False)
    """The sentence that says how the limit is missed, if it is."""


@dataclass(frozen=True, kw_only=True)
class Margins(Result):
    harvest: float
    """The share by which the harvest can shrink with every limit still met. It is 0 if one is missed."""
    harvest_case: str | None
    """The case that misses a limit first as the harvest shrinks."""
    harvest_aim: float | None
    """The default weather margin, where that applies."""
    cold_k: float | None
    """By how much the store can be colder throughout. It is None where no such edge was found."""


@dataclass(frozen=True, kw_only=True)
class Risk(Result):
    """What other years' sunlight would do, by a law from weather stations in the United States."""

    bad_year: float
    """The chance that a year of other weather breaks a limit, on the worst parts and at the worst site."""
    years: int
    """How many measured years of that site it rests on."""
    case: str
    """The case with the least harvest margin."""
    measured_years: int | None = None
    """With several years: how many whole ones the traces hold, at all sites."""
    missed_years: list[str] | None = None
    """Those in which a running node misses a limit, in any case without a spell."""


@dataclass(frozen=True, kw_only=True)
class ColdPoint(Result):
    usable_charge: float
    """The charge above what the cold makes unavailable, as a share of the store."""
    celsius: float
    date: str
    case: str


@dataclass(frozen=True, kw_only=True)
class Service(Result):
    """What the node delivers on a trace."""

    packets_per_day: float
    """The packets of the nominal node's median day. The other fields are the worst of all cases."""
    worst_week_packets_per_day: float
    worst_week_start: str
    worst_week_case: str
    lowest_voltage_v: float | None
    lowest_charge: float
    """The lowest charge, as a share of the store."""
    lowest_date: str
    lowest_case: str
    in_the_cold: ColdPoint | None
    """The least charge that could be used, where the cold makes some unavailable."""

    @property
    def least_usable(self) -> float:
        return min(self.lowest_charge, self.in_the_cold.usable_charge if self.in_the_cold else math.inf)


@dataclass(frozen=True, kw_only=True)
class Recovery(Result):
    """How long a flat node takes to come back to steady work, from the start of the trace's darkest month."""

    start: str
    wait_s: float
    """The nominal node's wait for the first packet of that work. It is infinite if none comes."""
    boots: int
    """The nominal node's boots before that packet."""
    worst_wait_s: float
    worst_case: str


@dataclass(frozen=True, kw_only=True)
class LifeEnd(Result):
    """The first miss as the parts age."""

    key: str
    case: str
    year: int
    """The year of the node's life in which it comes, counted from 1. It is 0 if new parts miss the limit."""

    def in_words(self) -> str:
        fault = {"limits.may_die": "browns out", NO_PACKETS: "stops work"}.get(self.key, f"misses {self.key}")
        return f"first {fault} in year {self.year}" if self.year else f"{fault} even with new parts"


@dataclass(frozen=True, kw_only=True, eq=False)
class ReplayedCase:
    """What a report needs of one case on a trace, to give the worst figures of each site and year."""

    model: Model
    service: Service
    passed: bool
    rank: tuple[float, float]
    """It is lowest for the worst case."""
    mean_packets_per_day: float
    longest_silence_s: float
    before_the_worst_pass: Runs | None
    """The run at the end of the pass before the worst one, unless the first is the worst."""


@dataclass(frozen=True, kw_only=True)
class SignOff(Result):
    """The verdict on one table in every case, and the figures behind it."""

    verdict: Verdict
    requirements: list[Requirement]
    margins: Margins | None
    risk: Risk | None
    """The chance of a bad year. It is stated only for sunlight, where the evidence suffices."""
    autonomy_s: float | None
    """How long a full node lives in the dark, with the worst parts. It may be infinite."""
    nominal_autonomy_s: float | None
    life_s: float | None
    """With `storage.ageing`: the age at which a limit is first missed, or else the highest that was tried."""
    life_ends: LifeEnd | None
    """That miss. It is None if there is none up to `life_s`."""
    service: Service | None
    loads: dict[str, LoadUse]
    cases: list[CaseRun | CaseOnChain]
    """The nominal case, then the corners, and then the worst of the further cases if that fails."""
    further_cases: int
    """How many cases were tried between the corners, or on other draws of the noise."""
    unmet_limits: list[Notice]
    """What keeps the verdict from a pass: the limits that are missed, or else what the evidence lacks."""
    covers: str | None
    """The dates that the traces cover, for those that are under a year long."""
    also_covers: list[str] | None
    """The spells, further data rates, phase of the charger and age that the cases include, in words."""
    taken_as_ideal: list[str]
    """The keys that the scenario leaves out, and whose defaults flatter a real board."""
    recovery: Recovery | None
    warnings: list[Notice]
    remedies: dict[str, float | str] | None = None
    """Where a search misses a limit: keys, any one of which would meet it with this value."""
    outcome: Outcome = field(repr=False, compare=False)
    """The outcome of the nominal case."""
    worst: Outcome = field(repr=False, compare=False)
    replayed_cases: list[ReplayedCase] = field(repr=False, compare=False)

    @property
    def misses(self) -> list[Notice]:
        """The sentences on the missed limits. An inconclusive verdict has none."""
        return self.unmet_limits if self.verdict == "fail" else []

    def with_doubts(self, doubts: Sequence[Notice]) -> Self:
        """Return a copy that these doubts make inconclusive. Beside a fail, they are only warnings."""
        if self.verdict == "fail" or not doubts:
            return replace(self, warnings=list(dict.fromkeys([*self.warnings, *doubts])))
        return replace(self, verdict="inconclusive", unmet_limits=[*self.unmet_limits, *doubts])

    def sign_off_only(self) -> "SignOff":
        """Return a plain `SignOff`, without the fields that a subclass adds."""
        return SignOff(**{part.name: getattr(self, part.name) for part in fields(SignOff)})


@dataclass(frozen=True, kw_only=True)
class Evaluation(SignOff):
    """A policy, what the nominal node does with it, and its sign-off."""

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
    zone_loads: list[list[str]] | None
    """For each zone, the names of the optional loads that it has on."""
    energy: Energy
    cold_start_frames: float
    """The mean time from cut-off to more than half charge. It is infinite if that may never come."""
    first_packet_frames: float
    from_flat_s: float | None
    """The time from 0 V to the first packet."""
    dead_share: float | None
    """The time spent dead, if that matters on a random harvest. Reward and packets are then estimates."""
    intervals_s: list[float] | None
    """The time that each zone sleeps for."""
    paced: bool | None
    """Whether the table is paced. It is None unless the table is, or the scenario asked for pace."""
    traps: list[Trap]
    replay: Run | None
    """The run over the whole trace, if the scenario has one in time order."""
    levels: int
    quantum_j: float | None
    path: Path = field(repr=False, compare=False)
    given_table: Table | None = field(default=None, repr=False, compare=False)
    """The table that was signed off, if the user gave one. The policy has it only to the grid's precision."""


@dataclass(frozen=True, kw_only=True)
class Solution(Evaluation):
    """The best policy that a search found, with the evidence that it is the best.

    On a trace in time order, `reward`, `failure_rate` and `upper_bound` are those of the held-out frames.
    """

    upper_bound: float
    proven: bool
    held_out_frames: int | None
    solve_s: float
    pace_gain: float | None
    """What pace added on the held-out frames, as a share of a plain table's reward."""
    plain: Policy | None = field(repr=False, compare=False)
    """The best policy without pace, if this one is paced."""


@dataclass(frozen=True, kw_only=True)
class Stretch(Result):
    """The week that comes nearest to breaking a limit."""

    start: str
    first_frame: int
    frames: int
    packets: int
    lowest_level: float
    reason: str
    """What makes it the worst: "silence", "failures", "packets" or "charge"."""
    pass_number: int
    """The pass over the trace in which it lies, counted from 1."""
