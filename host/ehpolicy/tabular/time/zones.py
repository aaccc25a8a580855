"""Finds the time zone of a table whose stamps name none."""

import re
import zoneinfo
from datetime import UTC, timedelta, timezone, tzinfo

from ehpolicy.errors import InputError
from ehpolicy.tabular.table import Table
from ehpolicy.tabular.time.columns import TimeColumns
from ehpolicy.tabular.time.stamps import ZONE_HOURS

_OFFSET = r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?"
_IN_UTC = r"(?i)(through .* in |time ?(zone|reference|standard)\W+)(UTC|GMT|universal time)\b(?! ?[-+]\d)"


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


def zone_of(table: Table, times: TimeColumns, given: str | None) -> tzinfo | None:
    """Return the zone that the user gives, or that the times' heading or the lines above the table state."""
    if given:
        return read_zone(given)
    if found := re.search(r"(?:UTC|GMT) ?[-+](?:0?\d|1[0-3])(?::?[0-5]\d)?(?!\d)", times.heading):
        return read_zone(found[0])
    # People write CET or EST for a clock that follows summer time, too. NREL's stations mean MST.
    if found := re.search(r"(?<![a-z])(utc|gmt|mst)(?![a-z])", times.heading.lower()):
        return timezone(timedelta(hours=ZONE_HOURS[found[0]]))
    offsets_s = {number for _, number in table.stated_numbers("utc.offset.seconds")}
    if len(offsets_s) == 1 and abs(max(offsets_s)) <= 14 * 3600:
        return timezone(timedelta(seconds=offsets_s.pop()))
    in_legend = any(re.search(r"\bUTC?\b(?! ?[-+]\d)", table.legend(column)) for column in times.columns)
    return UTC if in_legend or re.search(_IN_UTC, "\n".join(table.preamble)) else None
