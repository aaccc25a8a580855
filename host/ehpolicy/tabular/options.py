"""What a user can say about any table that leaves something open."""

import re
import zoneinfo
from datetime import timedelta, timezone, tzinfo

from ehpolicy.errors import InputError
from ehpolicy.tabular.names import TIME_UNITS_S
from ehpolicy.tabular.time.stamps import ZONE_HOURS
from ehpolicy.tabular.time.timeline import DATE_ORDERS

_OFFSET = r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?"


class TableOptions:
    """The options that traces and logs of uplinks share. None leaves the matter to the file."""

    time_column: str | int | None = None
    time_format: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    decimal: str | None = None

    def check(self) -> None:
        """Refuse values that no file could make sense of."""
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"--date-order must be one of {', '.join(DATE_ORDERS)}")
        if self.time_unit not in (None, *TIME_UNITS_S):
            raise InputError(f"--time-unit must be one of {', '.join(TIME_UNITS_S)}")
        if self.decimal not in (None, ".", ","):
            raise InputError("--decimal must be '.' or ','")
        read_zone(self.timezone or "+00")

    @property
    def zone(self) -> tzinfo | None:
        return read_zone(self.timezone) if self.timezone else None


def read_zone(name: str) -> tzinfo:
    """Return the zone with this name in the tz database, or with this offset."""
    if offset := re.fullmatch(_OFFSET, name.strip(), re.I):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        if ahead <= timedelta(hours=14):
            return timezone(-ahead if offset[1] == "-" else ahead)
    known = {key.lower(): key for key in zoneinfo.available_timezones()}
    if name.lower() in known:
        return zoneinfo.ZoneInfo(known[name.lower()])
    if name.lower() in ZONE_HOURS:
        return timezone(timedelta(hours=ZONE_HOURS[name.lower()]))
    raise InputError(f"'{name}' is not a time zone; give --timezone one such as Europe/Berlin, UTC or +01:00")
