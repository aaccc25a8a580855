"""All that a design's report shows."""

from dataclasses import dataclass

from ehpolicy.model.outcome import Outcome
from ehpolicy.signoff.results import Run, Stretch

# A part of a report that a time limit or Ctrl-C may leave out, as its warning names it.
CONDITIONS_PART = "worse conditions"


@dataclass(frozen=True, kw_only=True)
class OnTrace:
    """A design's table with nominal parts on its trace, in time order, for the report's pictures."""

    outcome: Outcome
    run: Run
    worst_stretch: Stretch


@dataclass(frozen=True, kw_only=True)
class Condition:
    """A design's table as designed, or in a worse condition."""

    label: str
    outcome: Outcome
    run: Run | None
    breaks_a_limit: bool


@dataclass(frozen=True, kw_only=True)
class FurtherStudy:
    """A command that a design's report suggests. The scenario's file goes between it and its flags."""

    topic: str
    command: str
    flags: list[str]
