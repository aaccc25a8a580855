"""The records of a node's uplinks: the user's options, the rows as the file has them, and the result."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from ehpolicy import units
from ehpolicy.arguments import check_fields
from ehpolicy.notices import Notice
from ehpolicy.tabular import Floats, Ints, Mask, TableOptions, Timeline

NO_COUNTER = "none"
SMALL_STEP = 3  # a counter that rises by no more than this runs on, and has lost hardly a packet


@dataclass(frozen=True)
class UplinkOptions(TableOptions):
    """How to read a log of uplinks. Whatever is None is taken from the file.

    Each field is also a flag of `ehpolicy calibrate` and `ehpolicy fleet`.

    Args:
        entity: the node: its name, id or DevEUI; "all" reads every row.
        column: the store's voltage: a name, a number from 1, or a dotted path in JSON or its last part.
        unit: of that voltage: "V" or "mV".
        counter_column: the packet counter, named as `column` is; "none" reads no counter.
        time_column: the times' column: a name, or a number from 1.
        time_unit: for times that are plain numbers: "ns", "us", "ms", "s", "min", "h" or "d".
        date_order: the order of day, month and year in a date: "dmy", "mdy" or "ymd".
        decimal: the decimal mark: "." or ",".
        timezone: the zone of times that name none: "Europe/Berlin", "UTC" or "+01:00".
        sheet: a workbook's sheet: a name, or a number from 1.
        time_format: how the times are written, in the codes of `strptime`.
        scale: for counts or percents: the voltage that one of them stands for, such as "55 mV".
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
    scale: str | None = None

    def __post_init__(self) -> None:
        check_fields(self)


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
    spreading_factors: Floats
    data_rates: Floats
    """A log has at most one of these two. Each is NaN where an uplink does not show it."""
    light: Floats | None
    """The numbers in a column that has the name of the trace's, if there is one."""
    rows: Ints
    """Each uplink's place among the node's rows in the file."""
    unheard_s: float
    """How long the file's other nodes go on after this one's last row."""
    node: str | None
    column: str
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()

    def moment(self, time_s: float) -> str:
        """Return one of the times as a date, or else as the time since the first uplink."""
        date = self.date_at(time_s)
        return f"{date:%Y-%m-%d %H:%M}" if date else into_the_log(time_s - self.times_s[0])

    def date_at(self, time_s: float) -> datetime | None:
        """Return one of the times on the log's clock, which may have changed since the start."""
        if self.start is None or self.start.tzinfo is None:
            return self.start and self.start + timedelta(seconds=time_s)
        return (self.start.astimezone(UTC) + timedelta(seconds=time_s)).astimezone(self.start.tzinfo)


def into_the_log(time_s: float) -> str:
    """Return the words for a moment in a log that has no dates."""
    return f"{units.show(time_s, 's')} into the log"


def seconds_between(earlier: datetime, later: datetime) -> float:
    """Return the time from one date to another. If only one of them has a time zone, both share it."""
    if earlier.tzinfo and later.tzinfo:
        return later.timestamp() - earlier.timestamp()
    return (later.replace(tzinfo=None) - earlier.replace(tzinfo=None)).total_seconds()


@dataclass(frozen=True, eq=False)
class Log:
    """One node's rows, on their way from the file's order to that of time."""

    timeline: Timeline
    voltages_v: Floats
    counters: Floats
    """The packet counter as written, which is all NaN in a log without one."""
    rows: Ints
    """Each row's index in the file."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def times_s(self) -> Floats:
        return self.timeline.times_s

    @property
    def has_counter(self) -> bool:
        return not np.isnan(self.counters).all()

    def take(self, rows: Mask | Ints | slice) -> "Log":
        """Return the log with only these rows, in this order."""
        return Log(
            timeline=replace(self.timeline, times_s=self.times_s[rows]),
            voltages_v=self.voltages_v[rows],
            counters=self.counters[rows],
            rows=self.rows[rows],
        )
