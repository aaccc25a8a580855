"""The records that hold all that a design's report shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ehpolicy.hil.checking import NodeCheck
from ehpolicy.model.outcome import Outcome
from ehpolicy.signoff.results import Solution
from ehpolicy.table import Table


class Condition(NamedTuple):
    """How the table does as designed, or in a worse condition."""

    label: str
    outcome: Outcome
    breaks_a_limit: bool


@dataclass(frozen=True, kw_only=True)
class Review:
    solution: Solution
    table: Table
    check: NodeCheck
    emulated: bool
    on_trace: Outcome | None
    """The nominal node's run through its trace in time order, even if it was solved for the histogram."""
    conditions: list[Condition]
    lacks_conditions: bool
    """Whether a time limit or Ctrl-C came before all the conditions were worked out."""
    further_studies: dict[str, list[str]]
    """By topic, a command to suggest and its flags. The scenario's file goes between them."""
    balance: str
    scenario_toml: str
    traces: Sequence[object]
    """The records of `scenario.writing.trace_files`, which only the template reads."""
    likely_pace_gain: float | None
