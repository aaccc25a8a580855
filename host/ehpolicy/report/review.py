"""The records that hold all that a design's report shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ehpolicy.hil.results import NodeCheck
from ehpolicy.model.outcome import Outcome
from ehpolicy.signoff.results import Run, Solution, Stretch
from ehpolicy.table import Table


class OnTrace(NamedTuple):
    """The nominal node's run through the trace in time order, even if it was solved for the histogram."""

    outcome: Outcome
    run: Run
    worst_stretch: Stretch


class Condition(NamedTuple):
    """How the table does as designed, or in a worse condition."""

    label: str
    outcome: Outcome
    run: Run | None
    breaks_a_limit: bool


class FurtherStudy(NamedTuple):
    """A command that the report suggests. The scenario's file goes between it and its flags."""

    topic: str
    command: str
    flags: list[str]


@dataclass(frozen=True, kw_only=True)
class Review:
    solution: Solution
    table: Table
    check: NodeCheck
    emulated: bool
    on_trace: OnTrace | None
    conditions: list[Condition]
    lacks_conditions: bool
    """Whether a time limit or Ctrl-C came before all the conditions were worked out."""
    further_studies: list[FurtherStudy]
    balance: str
    scenario_toml: str
    traces: Sequence[object]
    """The records of `scenario.writing.trace_files`, which only the template reads."""
    likely_pace_gain: float | None
