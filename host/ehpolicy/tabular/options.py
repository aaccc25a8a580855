"""What a user can say about a file that leaves something open."""

import math
from dataclasses import dataclass

from ehpolicy.arguments import check_fields
from ehpolicy.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
TIME_UNITS_S = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


@dataclass(frozen=True)
class TraceOptions:
    """How to read a file that leaves something open. Whatever is None is taken from the file.

    Each field is also a flag of `ehpolicy trace`, and a key under `harvest` in a scenario.

    Args:
        column: the values' column: a name, or a number from 1.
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
        entity: the sensor or node to read, in a file whose rows mix several; "all" reads every row.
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


def option(name: str, example: str = "") -> str:
    """An option in both of its spellings, for the cure in a message."""
    return f"{' '.join(['--' + name.replace('_', '-'), example]).strip()} (harvest.{name} in a scenario)"


def check_options(options: TraceOptions) -> None:
    """Refuse values that no file could make sense of."""
    step_s, tilt, azimuth = options.step_s, options.tilt_deg, options.azimuth_deg
    latitude, longitude = options.latitude_deg, options.longitude_deg
    rules = {
        "latitude": (latitude is None or -90 <= latitude <= 90, "from -90 (south) to 90 degrees"),
        "longitude": (longitude is None or -180 <= longitude <= 180, "from -180 (west) to 180 degrees"),
        "step": (step_s is None or 0 < step_s < math.inf, "a duration above zero"),
        "tilt": (tilt is None or 0 <= tilt <= 180, "from 0 (facing up) to 180 degrees"),
        "azimuth": (azimuth is None or 0 <= azimuth <= 360, "from 0 to 360 degrees, with south at 180"),
        "date_order": (options.date_order in (None, *DATE_ORDERS), f"one of {', '.join(DATE_ORDERS)}"),
        "decimal": (options.decimal in (None, ".", ","), "'.' or ','"),
        "time_unit": (options.time_unit in (None, *TIME_UNITS_S), f"one of {', '.join(TIME_UNITS_S)}"),
    }
    for name, (holds, expected) in rules.items():
        if not holds:
            raise InputError(f"{option(name)} must be {expected}")
    if latitude is None and longitude is not None:
        raise InputError(f"{option('longitude')} alone is no site; give {option('latitude')} too")
    if azimuth is not None and tilt is None:
        raise InputError(f"a level panel has no azimuth; give {option('tilt')} too")
