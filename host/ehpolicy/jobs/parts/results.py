"""The records that `choose_parts` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ehpolicy.jobs.parts.catalogue import Catalogue, Combination, Part
from ehpolicy.notices import Notice
from ehpolicy.results import Result
from ehpolicy.signoff.results import Evaluation, Verdict

Basis = Literal["cannot work", "bound", "cautious table", "sign-off"]


@dataclass(frozen=True, kw_only=True)
class Choice(Result):
    """One part of each group, and how the node fares with them. Most figures need a sign-off."""

    parts: dict[str, str]
    """The part's name for each group."""
    price: float
    verdict: Verdict
    basis: Basis
    """What the verdict rests on. judging.py explains each."""
    unmet_limits: list[Notice]
    most_margin: float | None = None
    """The largest harvest margin of any table that was tried, which is usually the one that sends least."""
    harvest_margin: float | None = None
    bad_year: float | None = None
    packets_per_day: float | None = None
    worst_week_packets_per_day: float | None = None
    lowest_voltage_v: float | None = None
    autonomy_s: float | None = None
    combination: Combination = field(repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Selection(Result):
    """The cheapest parts with which the node passes, and the alternatives."""

    best: Choice | None
    choices: list[Choice]
    """Each combination that has a verdict, the cheapest first. All up to the price of `best` have one."""
    combinations: int
    """How many there are, with those that were not tried."""
    currency: str
    cheaper: list[Choice]
    """The nearest below the best in price. If nothing passes, this is the nearest miss."""
    dearer: list[Choice]
    """The next ones that buy more harvest margin, or else the next that pass."""
    with_weather_margin: Choice | None
    """The cheapest with which some table has the default weather margin, where a fit aims for that."""
    overrides: dict[str, object] | None
    """The keys that put the best parts into the scenario. None removes a key."""
    solution: Evaluation | None
    """The sign-off of the best parts. Unless there is a target, that is of their best table without pace."""
    verdict: Verdict
    unmet_limits: list[Notice]
    remedy: str | None
    """What would help, if nothing passes."""
    warnings: list[Notice]
    ignored_columns: list[str]
    csv: Path | None = None
    plot: Path | None = None
    scenario: Path | None = None
    """The scenario's file with the best parts in it."""
    sizes_of_the_scenario: dict[Part, str] = field(repr=False, compare=False)
    """For each store or panel whose row gives no size, the scenario's size that it takes."""
    unsettled: list[Choice] = field(repr=False, compare=False)
    """Dearer ones that were tried, but whose verdict only a sign-off could settle."""
    catalogue: Catalogue = field(repr=False, compare=False)

    def as_dict(self) -> dict[str, object]:
        """Return the JSON, which has `best` even if nothing passes."""
        return {"best": None} | super().as_dict()
