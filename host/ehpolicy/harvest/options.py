"""What a user can say about a trace's file that leaves something open."""

import math
import re
from dataclasses import dataclass, fields

from ehpolicy.arguments import check_fields
from ehpolicy.errors import InputError
from ehpolicy.tabular import TableOptions


@dataclass(frozen=True)
class TraceOptions(TableOptions):
    """How to read a file that leaves something open. Whatever is None is taken from the file.

    Each field is also a flag of `ehpolicy trace`, and a key under `harvest` in a scenario.

    Args:
        column: the values' column: a name, a number from 1, or a dotted path in JSON or its last key.
        unit: the values' unit, such as "mW", "W/m^2" or "lx".
        step_s: the time between rows. It replaces times in the file that are unusable or disagree with it.
        timezone: the zone of times that name none: "Europe/Berlin", "UTC" or "+01:00".
        tilt_deg: a panel's angle from level. The trace is then the light on that panel.
        azimuth_deg: where a tilted panel faces, clockwise from north. By default it faces the equator.
        date_order: the order of day, month and year in a date: "dmy", "mdy" or "ymd".
        decimal: the decimal mark: "." or ",".
        time_column: the times' column: a name, or a number from 1. Several are written as "1,2,3,4".
        time_unit: for times that are plain numbers: "ns", "us", "ms", "s", "min", "h" or "d".
        on_change: whether rows are written only when the value changes, so that no interval is a gap.
        entity: the sensor or node to read, as NAME or COLUMN=NAME; "all" reads every row.
        sheet: a workbook's sheet: a name, or a number from 1.
        time_format: how the times are written, in the codes of `strptime`, such as "%Y %m %d %H".
            Several columns are first joined by spaces.
        latitude_deg: the site's degrees north, where the file gives no site. South is negative.
        longitude_deg: the site's degrees east, for a tilt where the file gives no site. West is negative.
    """

    column: str | int | None = None
    unit: str | None = None
    step_s: float | None = None
    timezone: str | None = None
    tilt_deg: float | None = None
    azimuth_deg: float | None = None
    date_order: str | None = None
    decimal: str | None = None
    time_column: str | int | None = None
    time_unit: str | None = None
    on_change: bool | None = None
    entity: str | None = None
    sheet: str | int | None = None
    time_format: str | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)

    def check(self) -> None:
        super().check()
        for flag, value, low, high, expected in (
            ("--latitude", self.latitude_deg, -90, 90, "from -90 (south) to 90 degrees"),
            ("--longitude", self.longitude_deg, -180, 180, "from -180 (west) to 180 degrees"),
            ("--step", self.step_s, math.ulp(0), 1e15, "a duration above zero"),
            ("--tilt", self.tilt_deg, 0, 180, "from 0 (facing up) to 180 degrees"),
            ("--azimuth", self.azimuth_deg, 0, 360, "from 0 to 360 degrees, with south at 180"),
        ):
            if value is not None and not low <= value <= high:
                raise InputError(f"{flag} must be {expected}")
        if self.latitude_deg is None and self.longitude_deg is not None:
            raise InputError("--longitude alone is no site; give --latitude too")
        if self.azimuth_deg is not None and self.tilt_deg is None:
            raise InputError("a level panel has no azimuth; give --tilt too")


_KEYS = {re.sub("_(s|deg)$", "", field.name) for field in fields(TraceOptions)}


def with_scenario_keys(message: str) -> str:
    """Add to a message the keys that stand for its flags in a scenario."""
    flags = (flag.replace("-", "_") for flag in re.findall(r"--([a-z-]+)", message))
    keys = [f"harvest.{flag}" for flag in dict.fromkeys(flags) if flag in _KEYS]
    is_needed = keys and "in a scenario" not in message
    return f"{message} ({', '.join(keys)} in a scenario)" if is_needed else message
