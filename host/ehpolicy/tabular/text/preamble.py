"""What the lines above the data say: a column's legend, the site, the time zone and the step."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from itertools import pairwise

from ehpolicy.tabular.rows import Site
from ehpolicy.tabular.text.layout import SPACES, Layout, split
from ehpolicy.tabular.text.numbers import read_number

_LATITUDE, _LONGITUDE = "lat(?:itude)?", "lon(?:g|gitude)?"
_HINT = r"(?: ?\(([^()]*)\))?"  # as in "Long (deg W)"
_IN_UTC = r"(?i)(through .* in |time ?(zone|reference|standard)\W+)(UTC|GMT|universal time)\b(?! ?[-+]\d)"
_STEP = r"(?i)(?:tinc *=|sample interval\W+(?:ch\d:)?) *(\d[\d.]*(?:e[-+]?\d+)?) ?s?(?![\w.]| [mnuµ]s)"


def legend(layout: Layout, name: str) -> str:
    """What follows the name in a line such as "Q = Global radiation (in J/cm2)"; empty if there is none."""
    entry = re.compile(rf"\W*(?:\d+\. )?{re.escape(name)}(?:\s*[=:]|\. |\s{{2,}}|\t)(.*)", re.I)
    above = [line for line in layout.preamble if line.strip()][:-1]  # the last is the header
    return next((found[1] for line in above if name and (found := entry.match(line))), "")


def stated_site(layout: Layout) -> Site | None:
    """The latitude and longitude, where the file gives one of each."""
    latitude, longitude = _degrees(layout, _LATITUDE), _degrees(layout, _LONGITUDE)
    if len(latitude) != 1 or len(longitude) != 1:
        return None
    site = Site(latitude.pop(), longitude.pop())
    return site if abs(site.latitude_deg) <= 90 and abs(site.longitude_deg) <= 360 else None


def _degrees(layout: Layout, word: str) -> set[float]:
    """North or east, from beside the word or from under it."""
    beside = rf"(?i)\b{word}{_HINT}[\s:=,;\"]+([-+]?\d+(?:\.\d+|(?<=[;:= \t]\d),\d+|(?<=[;:= \t]\d\d),\d+)?)"
    found = re.findall(rf"{beside}(?: ?°)?(?: ?([NSEW])\b|(?![\d°]))", "\n".join(layout.preamble))
    degrees = {(_number(cell) or 0.0) * _sign(f"{hint} {side}") for hint, cell, side in found}
    under = {number * _sign(name) for name, number in _under(layout, word + _HINT)}
    return under or degrees


def _sign(hint: str) -> int:
    return -1 if re.search(r"(?i)\b([sw]|south|west)\b", hint) and "neg" not in hint.lower() else 1


def _number(cell: str) -> float | None:
    number = read_number(cell, ".") or read_number(cell, ",")
    return None if number is None else number.value


def _under(layout: Layout, pattern: str) -> list[tuple[str, float]]:
    """The numbers under a name in a small table above the data, each with that name."""
    found = []
    for separator in dict.fromkeys((layout.separator, SPACES)):
        rows = [split(line.lstrip("# "), separator) for line in layout.preamble]
        for top, names in enumerate(rows):
            if any(_number(name) is not None for name in names):
                continue
            for column in (place for place, name in enumerate(names) if re.fullmatch(pattern, name, re.I)):
                for row in rows[top + 1 :]:
                    if column >= len(row) or (number := _number(row[column])) is None:
                        break
                    found.append((names[column], number))
        if found:
            break
    return found


def stated_zone(layout: Layout, time_names: list[str]) -> tzinfo | None:
    offsets_s = {number for _, number in _under(layout, "utc.offset.seconds") if abs(number) <= 14 * 3600}
    if len(offsets_s) == 1:
        return timezone(timedelta(seconds=offsets_s.pop()))
    in_legend = any(re.search(r"\bUTC?\b(?! ?[-+]\d)", legend(layout, name)) for name in time_names)
    return UTC if in_legend or re.search(_IN_UTC, "\n".join(layout.preamble)) else None


def stated_step_s(layout: Layout, settings: list[str]) -> float | None:
    """An oscilloscope's time between samples, from the lines with its `settings`."""
    rows = [split(line, layout.separator) for line in layout.preamble if line.strip()]
    stated = [
        cell
        for above, below in pairwise(rows)
        for name, cell in zip(above, below, strict=False)
        if name.lower() == "increment"
    ]
    numbers = map(_number, stated + re.findall(_STEP, "\n".join(settings)))
    return next((number for number in numbers if number and 0 < number < 1e6), None)
