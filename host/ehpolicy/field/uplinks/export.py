"""An export as it has been read: the rows of all its nodes, or of some."""

from dataclasses import dataclass, replace
from pathlib import Path

from ehpolicy.field.uplinks.columns import Roles
from ehpolicy.field.uplinks.log import UplinkOptions
from ehpolicy.notices import Notice
from ehpolicy.tabular import Floats, Ints, Mask, Sheet, Timeline
from ehpolicy.tabular.entities import Labels


@dataclass(frozen=True, kw_only=True, eq=False)
class Export:
    """The rows of a log as its file has them: those of all nodes, or a part."""

    path: Path
    options: UplinkOptions
    sheet: Sheet
    roles: Roles
    timeline: Timeline
    numbers: dict[int, Floats]
    units: dict[int, str | None]
    labels: dict[int, Labels]
    readable: Mask
    """The rows that have a time, and no more cells than there are columns."""
    end_s: float
    """When the whole export ends. It is NaN where each node has its own elapsed time."""
    notes: list[str]
    warnings: list[Notice]

    @property
    def nodes(self) -> list[Labels]:
        """The columns that may name the node."""
        return [self.labels[column] for column in self.roles.nodes]

    def take(self, rows: Ints) -> "Export":
        """Return the export with only these rows."""
        return replace(
            self,
            timeline=replace(self.timeline, times_s=self.timeline.times_s[rows]),
            numbers={column: cells[rows] for column, cells in self.numbers.items()},
            labels={column: labels.take(rows) for column, labels in self.labels.items()},
            readable=self.readable[rows],
        )
