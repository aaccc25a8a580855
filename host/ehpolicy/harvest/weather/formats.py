"""Weather files, recognised by their first lines and parsed by pvlib.

TMY3 is a plain table, and pandas alone reads it: pvlib takes a second to load.
"""

import csv
import io
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ehpolicy.tabular.rows import Site
from ehpolicy.tabular.text.layout import find_layout, split
from ehpolicy.tabular.text.records import is_json

_HOUR = np.timedelta64(3600, "s")
_SIGNATURES = {
    "TMY3": r".*\n\"?Date \(MM/DD/YYYY\)\W+Time \(HH:MM\)",
    "TMY2": r" ?\d{5} .* [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+\s*\n ?\d{20}",
    "EPW": r"LOCATION[,;\t].*\n(?s:.*)DATA PERIODS",
    "PVGIS": r"\"?Latitude \(decimal degrees\):|\s*\{\s*\"inputs\"\s*:\s*\{\s*\"location\"",
    "NSRDB": r"Source\W+(Location ID|USAF).*Latitude.*\n.*\n\"?Year",
    "SURFRAD": r".*\n\s*-?\d+\.\d+\s+-?\d+\.\d+\s+-?\d+ m\s+version",
    "CAMS": r"(?s)(?=.*# Summarization \(integration\) period).*\n# Observation period;",
    "SRML": r"\d{5}\t(19|20)\d\d(\t\d{4}\t0)+\s*\n\d{1,3}\t\d{1,4}\t",
    "USCRN": r"\s*\d{5}( \d{8} \d{4}){2}( +\S+){18} *\n",
}
_WITH_COMMAS = ("TMY3", "EPW", "PVGIS", "NSRDB")
_MOST_TITLE_LINES = 10
_TMY3_NAMES = {
    "GHI (W/m^2)": "ghi",
    "ETR (W/m^2)": "ghi_extra",
    "DNI (W/m^2)": "dni",
    "ETRN (W/m^2)": "dni_extra",
    "DHI (W/m^2)": "dhi",
    "Pressure (mbar)": "pressure",
    "Wdir (degrees)": "wind_direction",
    "Wspd (m/s)": "wind_speed",
    "Dry-bulb (C)": "temp_air",
    "Dew-point (C)": "temp_dew",
    "RHum (%)": "relative_humidity",
    "Alb (unitless)": "albedo",
    "Pwat (cm)": "precipitable_water",
}
_TMY2_NAMES = {"GHI": "ghi", "DNI": "dni", "DHI": "dhi", "DryBulb": "temp_air"}


@dataclass(frozen=True, eq=False)
class Weather:
    table: Any
    """A DataFrame with the file's columns in the file's order, under the file's or pvlib's names."""
    starts: Any
    """When each row begins, by the file's clock."""
    utc_offset_h: float
    site: Site | None
    sun_after_s: float | None = None
    """When in a row its irradiance applies; None for the middle."""
    aliases: dict[str, str] = field(default_factory=dict)
    """pvlib's names for the columns."""


def weather_format(head: list[str]) -> str | None:
    return next((name for name in _SIGNATURES if _first_line(name, head) is not None), None)


def _first_line(name: str, lines: list[str]) -> int | None:
    """Where the format begins. In a table, that may be below a title that someone typed."""
    for first, line in enumerate(lines[: _MOST_TITLE_LINES + 1 if name in _WITH_COMMAS else 1]):
        start = lines[first : first + (100 if line.startswith("#") else 10)]
        if re.match(_SIGNATURES[name], "\n".join(each[:2000] for each in start)):
            return first
    return None


def _as_downloaded(name: str, lines: list[str]) -> list[str]:
    """Undo what a spreadsheet does: another separator, decimal commas, and lines padded to one width."""
    lines = lines[_first_line(name, lines) :]
    if name in _WITH_COMMAS and not is_json(lines):
        separator = find_layout(lines[:100], None).separator
        if separator in (";", "\t"):
            lines = [",".join(cell.replace(",", ".") for cell in split(line, separator)) for line in lines]
    return [line.rstrip(", ") for line in lines]


def parse_weather(name: str, content: str) -> Weather:
    """Raises whatever the parser raises for a file that it cannot read."""
    lines = _as_downloaded(name, content.rstrip().split("\n"))
    if name == "TMY3":
        return _tmy3(lines)
    from pvlib import iotools

    return _PARSERS[name](iotools, lines)


def _site(meta: dict[str, Any]) -> Site:
    return Site(meta["latitude"], meta["longitude"])


def _stream(lines: list[str]) -> io.StringIO:
    return io.StringIO("\n".join(lines) + "\n")


def _from_file(read: Callable[[Path], tuple[Any, Any]], lines: list[str]) -> tuple[Any, Any]:
    """For pvlib's readers that take only a path, and open it in the locale's encoding."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "weather"
        path.write_text("\n".join(filter(None, lines)) + "\n", "ascii", errors="replace")
        return read(path)


def _tmy3(lines: list[str]) -> Weather:
    import pandas as pd

    utc_offset_h, latitude, longitude = map(float, next(csv.reader(lines))[3:6])
    if not abs(utc_offset_h) < 24:
        raise ValueError("its time zone is not within a day of UTC")
    table = pd.read_csv(_stream(lines[1:]))
    days = pd.to_datetime(table.iloc[:, 0], format="%m/%d/%Y").to_numpy()
    ends = np.array([time.split(":")[:2] for time in table.iloc[:, 1].tolist()], int)
    starts = days + (ends[:, 0] - 1) * _HOUR  # rows are stamped at their end
    # The months up to 1990 give light in hundreds of lux, under a heading that says lx.
    bright = table["GHI (W/m^2)"] > 50
    if "GH illum (lx)" in table:
        efficacy = (table["GH illum (lx)"] / table["GHI (W/m^2)"]).where(bright)
        in_hundreds = efficacy.groupby(days.astype("M8[M]")).transform("median").between(0.1, 10)
        for name in table.filter(regex=r"illum \(lx\)"):
            table[name] = table[name].mask(in_hundreds & (table[name] > 0), table[name] * 100)
    table = table.mask(table == -9900)
    return Weather(table, starts, utc_offset_h, Site(latitude, longitude), None, _TMY3_NAMES)


def _tmy2(iotools: Any, lines: list[str]) -> Weather:
    words = lines[0].split()
    site = " ".join([words[0], "station", *words[-9:]])  # pvlib takes the city for one word
    table, meta = _from_file(iotools.read_tmy2, [site, *lines[1:]])
    light = ["GHillum", "DNillum", "DHillum"]
    table = table.mask(table == 9999)
    table[light] *= 100  # the format counts hundreds of lux
    table[["DryBulb", "DewPoint"]] /= 10  # and tenths of a degree
    starts = table.index.tz_localize(None)
    return Weather(table, starts, meta["TZ"], _site(meta), None, _TMY2_NAMES)


def _epw(iotools: Any, lines: list[str]) -> Weather:
    site = lines[0].split(",")
    table, meta = iotools.read_epw(_stream([",".join([*site[:1], *"-----", *site[-4:]]), *lines[1:]]))
    light = table.filter(like="illum").columns
    for names, code in ((["ghi", "dni", "dhi", "etr", "etrn"], 9999), (light, 999900)):
        table[names] = table[names].mask(table[names] >= code)
    # pvlib dates a row by its hour alone, and an hour may have several.
    hours = table.groupby(level=0)["hour"]
    shares = (hours.cumcount() / hours.transform("size")).to_numpy()
    starts = table.index.tz_localize(None).to_numpy() + (shares * 3600).round().astype("m8[s]")
    if "ECMWF/ERA" not in lines[0]:
        return Weather(table, starts, meta["TZ"], _site(meta))
    # PVGIS names the site's zone, but writes its rows in UTC. Its offset counts from a row's end.
    offset = re.search(r"Time Offset \(h\):\s*(-?[\d.]+)", "\n".join(lines[:8]))
    sun_after_s = 3600 * (1 + float(offset[1])) if offset else None
    return Weather(table, starts, 0, _site(meta), sun_after_s)


def _pvgis(iotools: Any, lines: list[str]) -> Weather:
    content = _stream(lines).getvalue()
    form = "json" if content.lstrip().startswith("{") else "csv"
    if "time(UTC)" in content:
        table, meta = iotools.read_pvgis_tmy(io.BytesIO(content.encode()), form, map_variables=False)
    else:
        table, meta = iotools.read_pvgis_hourly(io.StringIO(content + "\n"), form, map_variables=False)
    site = meta["inputs"].get("location", meta["inputs"])
    offset_h = site.get("irradiance time offset", site.get("irradiance_time_offset", 0))
    table.insert(0, "time", np.nan)  # so that columns are numbered as in the file
    components = ["Gb(i)", "Gd(i)", "Gr(i)"]
    if "G(i)" not in table and set(components) <= set(table):
        table["G(i)"] = table[components].sum(axis=1, skipna=False)
    starts, aliases = table.index.tz_localize(None), iotools.pvgis.VARIABLE_MAP
    return Weather(table, starts, 0, _site(site), 3600 * offset_h, aliases)


def _nsrdb(iotools: Any, lines: list[str]) -> Weather:
    site = dict(zip(*csv.reader(lines[:2]), strict=False))
    # pvlib wants whole hours and metres, and a field that older files lack; the site is taken from above.
    neutral = ["Latitude,Longitude,Elevation,Time Zone,Local Time Zone", "0,0,0,0,0"]
    table, _ = iotools.read_nsrdb_psm4(_stream(neutral + lines[2:]), map_variables=False)
    stamps = table.index.tz_localize(None)
    # Hourly rows are stamped at their middle, or else on the hour for that instant.
    lead = stamps[0] - stamps[0].floor("h") if set(stamps.minute) == {30} else np.timedelta64(0, "s")
    utc_offset_h, latitude, longitude = (float(site[key]) for key in ("Time Zone", "Latitude", "Longitude"))
    sun_after_s, aliases = float(lead / np.timedelta64(1, "s")), iotools.psm4.VARIABLE_MAP
    return Weather(table, stamps - lead, utc_offset_h, Site(latitude, longitude), sun_after_s, aliases)


def _surfrad(iotools: Any, lines: list[str]) -> Weather:
    table, meta = _from_file(lambda path: iotools.read_surfrad(path, map_variables=False), lines)
    for name in ("dw_solar", "uw_solar", "direct_n", "diffuse"):
        table[name] = table[name].mask(table[f"{name}_flag"] == 1)  # failed the station's own checks
    longitude = -abs(meta["longitude"])  # every station is in the United States, but some files drop the sign
    starts, aliases = table.index.tz_localize(None), iotools.surfrad.VARIABLE_MAP
    return Weather(table, starts, 0, Site(meta["latitude"], longitude), 0.0, aliases)


def _cams(iotools: Any, lines: list[str]) -> Weather:
    table, meta = iotools.read_cams(_stream(lines), label="left", map_variables=False)
    in_solar_time = "TST" in meta.get("Time reference", "")
    starts, utc_offset_h = table.index.tz_localize(None), round(4 * meta["longitude"]) / 60 * in_solar_time
    return Weather(table, starts, utc_offset_h, _site(meta), None, iotools.sodapro.VARIABLE_MAP)


def _srml(iotools: Any, lines: list[str]) -> Weather:
    table = iotools.read_srml(_stream(lines), map_variables=False)
    # A column's name is a quantity's three digits and an instrument's one.
    aliases = {name: iotools.srml.VARIABLE_MAP.get(name[:3], name) for name in table.columns[::2]}
    for place, name in enumerate(("day", "time")):  # so that columns are numbered as in the file
        table.insert(place, name, np.nan)
    return Weather(table, table.index.tz_localize(None), -8, None, None, aliases)


def _uscrn(iotools: Any, lines: list[str]) -> Weather:
    table = _from_file(lambda path: (iotools.read_crn(path, map_variables=False), None), lines)[0]
    table["SOLAR_RADIATION"] = table["SOLAR_RADIATION"].mask(table["SR_FLAG"] != 0)
    site = Site(table["LATITUDE"].median(), table["LONGITUDE"].median())
    starts = table.index.tz_localize(None) - np.timedelta64(5, "m")  # rows are stamped at their end
    return Weather(table, starts, 0, site, None, iotools.crn.VARIABLE_MAP)


_PARSERS = {"TMY2": _tmy2, "EPW": _epw, "PVGIS": _pvgis, "NSRDB": _nsrdb, "SURFRAD": _surfrad}
_PARSERS |= {"CAMS": _cams, "SRML": _srml, "USCRN": _uscrn}
