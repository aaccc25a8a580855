"""The result of `fleet`. docs/guide/fleet.md explains each field."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

from ehpolicy.field.fleets.sketches import Sketch
from ehpolicy.notices import Notice
from ehpolicy.results import Result
from ehpolicy.table import Table

NodeVerdict = Literal["fails", "at risk", "unknown", "fine"]
WORST_FIRST: tuple[NodeVerdict, ...] = get_args(NodeVerdict)


@dataclass(frozen=True, kw_only=True)
class NewTable(Result):
    """The best table for one node in trouble. Only one that saves it has a downlink and a file."""

    saves_it: bool
    detail: str
    hex: str | None = None
    base64: str | None = None
    file: Path | None = None
    table: Table | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class FleetNode(Result):
    name: str
    verdict: NodeVerdict
    cause: str = ""
    """The likely cause in a few words. A node that is fine has none."""
    first_miss: str | None = None
    """When it first misses a limit. For a node at risk, that is in the harder case; a spell has no date."""
    limit: str | None = None
    detail: str = ""
    last_heard: str | None = None
    last_v: float | None = None
    lowest_v: float | None = None
    """The lowest voltage that the fitted node reaches on the way ahead."""
    rms_v: float | None = None
    held_out_rms_v: float | None = None
    light: float | None = None
    load: float | None = None
    store: float | None = None
    """These three are multiples of the design's. The load is at the node's usual data rate."""
    new_table: NewTable | None = None
    warnings: list[Notice] = field(default_factory=list)
    urgency: float = field(default=0.0, repr=False)
    """Among nodes of one verdict, the lowest comes first."""
    sketches: list[Sketch] = field(default_factory=list, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Fleet(Result):
    """The nodes of one log, worst first."""

    nodes: list[FleetNode]
    counts: dict[str, int]
    """The number of nodes with each verdict."""
    csv: Path | None
    page: Path | None
    series: Path | None
    notes: list[str]
    warnings: list[Notice]

    def as_dict(self) -> dict[str, object]:
        """Return the JSON, in which every node has a `first_miss`, if only of null."""
        nodes = [one.as_dict() | {"first_miss": one.first_miss} for one in self.nodes]
        return super().as_dict() | {"nodes": nodes}
