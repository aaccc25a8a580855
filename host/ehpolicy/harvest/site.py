"""Finds where a trace was measured, from the lines above its table or from the options."""

import re
from typing import NamedTuple

from ehpolicy.errors import InputError
from ehpolicy.harvest.options import TraceOptions
from ehpolicy.tabular import Remarks, Sheet
from ehpolicy.tabular.numbers import number_in

_HINT = r"(?: ?\(([^()]*)\))?"  # as in "Long (deg W)"
_DEGREES = r"([-+]?\d+(?:\.\d+|(?<=[;:= \t]\d),\d+|(?<=[;:= \t]\d\d),\d+)?)(?: ?°)?(?: ?([NSEW])\b|(?![\d°]))"
_SOUTH_OR_WEST = r"(?i)(?!.*neg).*\b([sw]|south|west)\b"  # but not "south is negative"
_SAME_SITE_DEG = 0.5


class Site(NamedTuple):
    """A place on earth, in degrees north and east."""

    latitude_deg: float
    longitude_deg: float

    def __str__(self) -> str:
        north, east = self
        return f"{abs(north):.2f}° {'S' if north < 0 else 'N'}, {abs(east):.2f}° {'W' if east < 0 else 'E'}"

    def is_near(self, other: "Site") -> bool:
        return all(map(_are_near, self, other))


def _are_near(one_deg: float, other_deg: float) -> bool:
    return abs((one_deg - other_deg + 180) % 360 - 180) <= _SAME_SITE_DEG


def stated_site(sheet: Sheet) -> Site | None:
    """Return the site, if the lines above the table give one latitude and one longitude."""
    latitudes, longitudes = _degrees(sheet, "lat(?:itude)?"), _degrees(sheet, "lon(?:g|gitude)?")
    if len(latitudes) != 1 or len(longitudes) != 1:
        return None
    site = Site(latitudes.pop(), longitudes.pop())
    return site if abs(site.latitude_deg) <= 90 and abs(site.longitude_deg) <= 360 else None


def _degrees(sheet: Sheet, word: str) -> set[float]:
    """Return the degrees north or east that stand under the word, or else beside it."""
    under = sheet.stated_numbers(word + _HINT)
    beside = re.findall(rf"(?i)\b{word}{_HINT}[\s:=,;\"]+{_DEGREES}", "\n".join(sheet.preamble))
    found = under or [(f"{hint} {side}", number_in(cell) or 0.0) for hint, cell, side in beside]
    return {-degrees if re.match(_SOUTH_OR_WEST, hint) else degrees for hint, degrees in found}


def latitude_deg(stated: Site | None, options: TraceOptions, remarks: Remarks) -> float | None:
    """Return the file's own latitude, or else the given one. So a scenario can list files of both kinds."""
    if stated is None:
        return options.latitude_deg
    pairs = zip(stated, (options.latitude_deg, options.longitude_deg), strict=True)
    if not all(_are_near(own, given) for own, given in pairs if given is not None):
        text = f"the file's own site is used, {stated}; --latitude is for files that give none"
        remarks.warn("own-site-used", text)
    return float(stated.latitude_deg)


def site_for_tilt(stated: Site | None, options: TraceOptions) -> Site:
    """Return the file's own site, or else the one in the options."""
    if stated:
        return stated
    if options.latitude_deg is None or options.longitude_deg is None:
        cure = "or else --latitude and --longitude, in degrees north and east"
        raise InputError(f"--tilt needs a weather file that gives its site, {cure}")
    return Site(options.latitude_deg, options.longitude_deg)
