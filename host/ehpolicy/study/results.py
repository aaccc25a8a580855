"""The results of `compare`, `sweep` and `replay`."""

from dataclasses import dataclass

from ehpolicy.model import Policy
from ehpolicy.notices import Notice
from ehpolicy.results import Result
from ehpolicy.signoff.results import Run, SignOff, Solution, Stretch

POLICY_NAMES = {
    "optimal": "optimal table",
    "perfect": "level known exactly",
    "ideal_optimal": "ideal store, optimal table",
    "ideal_perfect": "ideal store, level known exactly",
    "ideal_on_real": "ideal store's table on the real one",
    "balanced": "balanced",
    "low_complexity": "low-complexity",
    "low_complexity_weighted": "low-complexity, weighted",
    "storable": "bound: all that can be stored",
    "lossless": "bound: all that arrives",
    "table": "this table",
    "iid": "table for the histogram",
    "fixed": "best single action",
    "greedy": "greedy node",
    "energy_neutral": "energy-neutral, exact level",
    "plain": "the design without pace",
    "astar": "AsTAR++",
    "eno_max": "ENO-MAX",
    "clairvoyant": "clairvoyant optimum",
}


@dataclass(frozen=True)
class Compared(Result):
    """One policy's long-run figures on the Markov chain."""

    reward: float
    failure_rate: float | None
    """None where the reward is a bound and not a table's."""
    actions: list[int]
    thresholds: list[int]
    meets_limits: bool
    proven: bool | None = None
    """Like `upper_bound`, it is None for a policy that no search found."""
    upper_bound: float | None = None

    @property
    def policy(self) -> Policy:
        return Policy(tuple(self.thresholds), tuple(self.actions))


@dataclass(frozen=True)
class Comparison(Result):
    """The paper's policies and bounds for one scenario, by the keys of `POLICY_NAMES`."""

    policies: dict[str, Compared]
    bounds: dict[str, float]
    reward_unit: str
    warnings: list[Notice]


@dataclass(frozen=True)
class SweepRow(Result):
    """The comparison at one value of a sweep's key."""

    value: object
    policies: dict[str, Compared]
    bounds: dict[str, float]
    solution: Solution | None = None
    """This value's design for a trace in time order. The rest of the row is for the trace's histogram."""


@dataclass(frozen=True)
class Sweep(Result):
    key: str
    rows: list[SweepRow]
    reward_unit: str
    warnings: list[Notice]


@dataclass(frozen=True)
class Replay(SignOff):
    """A table's sign-off, with its run through the trace and those of its rivals."""

    policies: dict[str, Run]
    outside_limits: list[str]
    worst_stretch: Stretch
    reward_unit: str
