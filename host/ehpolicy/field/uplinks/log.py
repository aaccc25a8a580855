"""The records of a node's uplinks: the user's options, the rows as the file has them, and the result."""

from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from ehpolicy.arguments import check_fields
from ehpolicy.notices import Notice
from ehpolicy.tabular import Floats, Ints, Mask, Remarks, TableOptions, Timeline

NO_COUNTER = "none"


@dataclass(frozen=True)
class UplinkOptions:
    """How to read a log of uplinks. Whatever is None is taken from the file.

    Each field is also a flag of `ehpolicy calibrate`.

    Args:
        entity: the node: its name, id or DevEUI; "all" reads every row.
        column: the store's voltage: a name, a number from 1, or a dotted path in JSON or its last part.
        unit: of that voltage: "V" or "mV".
        counter_column: the packet counter, named as `column` is; "none" reads no counter.
        time_column: the times: a name, or a number from 1. Several are written as "1,2,3".
        time_unit: for times that are plain numbers: "ns", "us", "ms", "s", "min", "h" or "d".
        date_order: the order of day, month and year in a date: "dmy", "mdy" or "ymd".
        decimal: the decimal mark: "." or ",".
        timezone: the zone of times that name none, such as "Europe/Berlin" or "+01:00".
        sheet: a workbook's sheet: a name, or a number from 1.
        time_format: how the times are written, in the codes of `strptime`, such as "%Y %m %d %H".
    """

    entity: str | None = None
    column: str | int | None = None
    unit: str | None = None
    counter_column: str | int | None = None
    time_column: str | int | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    timezone: str | None = None
    sheet: str | int | None = None
    time_format: str | None = None

    def __post_init__(self) -> None:
        check_fields(self)

    def for_table(self) -> TableOptions:
        """Return the options that any table has."""
        return TableOptions(
            timezone=self.timezone,
            date_order=self.date_order,
            decimal=self.decimal,
            time_column=self.time_column,
            time_unit=self.time_unit,
            time_format=self.time_format,
        )


@dataclass(frozen=True, eq=False)
class Uplinks:
    """One node's uplinks, each once and in order of time."""

    times_s: Floats
    """The times from `start`, of which some may be equal. Elapsed time need not begin at 0."""
    start: datetime | None
    """The moment of time 0: naive for stamps of no known zone, and None for elapsed time."""
    voltages_v: Floats
    """The store's voltage, or NaN where an uplink has none."""
    counters: Floats | None
    """The packets sent so far, lost ones included and counted on through wraps, or NaN where unknown."""
    runs: Ints
    """Each row's run. One begins where the counter restarts or may hide a wrap; only its counters compare."""
    restarts: Mask
    """The rows with which the counter starts again."""
    clock_resets: Mask
    """The rows after which the node's clock started again, so that the time to the next is not known."""
    packets: Floats | None
    """The packets that follow each reading, if a row stands for a whole wake."""
    wake_columns: dict[str, Floats]
    """Such a log's `zone`, `frame` and `resets`, as far as it has them."""
    unheard_s: float
    """How long the file's other nodes go on after this one's last row."""
    node: str | None
    column: str
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class Log:
    """One node's rows, on their way from the file's order to that of time."""

    timeline: Timeline
    voltages_v: Floats
    counters: Floats
    """The packet counter as written, which is all NaN in a log without one."""
    packets: Floats | None
    node: str | None
    column: str
    joins_s: Floats = field(default_factory=lambda: np.zeros(0))
    """When the node began a new session with its network, on the rows' timeline."""
    wake_columns: dict[str, Floats] = field(default_factory=dict)
    unheard_s: float = 0.0
    places: Ints | None = None
    """Each row's number before the rows were put in order."""

    def __len__(self) -> int:
        return len(self.voltages_v)

    @property
    def times_s(self) -> Floats:
        return self.timeline.times_s

    @property
    def has_counter(self) -> bool:
        return not np.isnan(self.counters).all()

    def take(self, rows: Mask | Ints | slice) -> "Log":
        """Return the log with only these rows, in this order."""
        return replace(
            self,
            timeline=replace(self.timeline, times_s=self.times_s[rows]),
            voltages_v=self.voltages_v[rows],
            counters=self.counters[rows],
            packets=None if self.packets is None else self.packets[rows],
            wake_columns={name: column[rows] for name, column in self.wake_columns.items()},
            places=None if self.places is None else self.places[rows],
        )

    def without(self, rows: Mask, what: str, remarks: Remarks) -> "Log":
        """Return the log without these rows, and note how many of `what` were left out."""
        if not rows.any():
            return self
        remarks.notes.append(f"{what}: {rows.sum():,}, left out")
        return self.take(~rows)
