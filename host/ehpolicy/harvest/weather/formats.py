"""Recognises weather files by their first lines, and has pvlib parse them.

TMY3 is a plain table, and pandas alone reads it: pvlib takes a second to load.
"""

import csv
import io
import re
import tempfile
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ehpolicy.harvest.site import Site
from ehpolicy.tabular import Floats
from ehpolicy.tabular.formats.delimited import with_commas

if TYPE_CHECKING:
    from pandas import DataFrame

_Parsed = TypeVar("_Parsed")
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
    """A parsed weather file."""

    table: "DataFrame"
    """The file's columns in the file's order, under the file's or pvlib's names."""
    starts: ArrayLike
    """When each row begins, by the file's clock."""
    _: KW_ONLY
    utc_offset_h: float = 0
    site: Site | None = None
    sun_after_s: float | Floats | None = None
    """How long after a row's start its irradiance applies, or None for its middle."""
    aliases: dict[str, str] = field(default_factory=dict)
    """pvlib's names for the columns."""

    @property
    def starts_s(self) -> Floats:
        return np.asarray(self.starts, "M8[s]").astype(np.float64)


def weather_format(head: list[str]) -> tuple[str, int] | None:
    """Return the weather format of these lines and the one on which it begins, perhaps below a title."""
    for first, line in enumerate(head[: _MOST_TITLE_LINES + 1]):
        start = "\n".join(each[:2000] for each in head[first : first + (100 if line[:1] == "#" else 10)])
        for name in _WITH_COMMAS if first else _SIGNATURES:
            if re.match(_SIGNATURES[name], start):
                return name, first
    return None


def parse_weather(name: str, content: str) -> Weather:
    """Parse a file of the named format. Raise whatever pvlib raises for one that it cannot read."""
    lines = content.rstrip().split("\n")
    if name in _WITH_COMMAS and not content.lstrip().startswith("{"):
        lines = with_commas(lines)
    lines = [line.rstrip(", ") for line in lines]  # a spreadsheet pads them to one width
    weather = _tmy3(lines) if name == "TMY3" else _PARSERS[name](import_module("pvlib.iotools"), lines)
    if not len(weather.table) or np.isnat(np.asarray(weather.starts)).any():
        raise ValueError("rows are missing")
    latitude, longitude = weather.site or (0, 0)
    if not (abs(weather.utc_offset_h) < 24 and abs(latitude) <= 90 and abs(longitude) <= 360):
        raise ValueError("its site or its time zone is not on earth")
    return weather


def _site(meta: dict[str, float]) -> Site:
    return Site(meta["latitude"], meta["longitude"])


def _stream(lines: list[str]) -> io.StringIO:
    return io.StringIO("\n".join(lines) + "\n")


def _from_file(read: Callable[[Path], _Parsed], lines: list[str]) -> _Parsed:
    """Run one of pvlib's readers that take only a path, and open it in the locale's encoding."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "weather"
        path.write_text("\n".join(filter(None, lines)) + "\n", "ascii", errors="replace")
        return read(path)


def _tmy3(lines: list[str]) -> Weather:
    """Parse a TMY3 file as pvlib would, with its light in lux throughout."""
    import pandas as pd

    offset_h, latitude, longitude = map(float, next(csv.reader(lines))[3:6])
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
    return Weather(table, starts, utc_offset_h=offset_h, site=Site(latitude, longitude), aliases=_TMY3_NAMES)


def _tmy2(iotools: ModuleType, lines: list[str]) -> Weather:
    words = lines[0].split()
    site = " ".join([words[0], "station", *words[-9:]])  # pvlib takes the city for one word
    table, meta = _from_file(iotools.read_tmy2, [site, *lines[1:]])
    light = ["GHillum", "DNillum", "DHillum"]
    table = table.mask(table == 9999)
    table[light] *= 100  # the format counts hundreds of lux
    table[["DryBulb", "DewPoint"]] /= 10  # and tenths of a degree
    starts = table.index.tz_localize(None)
    return Weather(table, starts, utc_offset_h=meta["TZ"], site=_site(meta), aliases=_TMY2_NAMES)


def _epw(iotools: ModuleType, lines: list[str]) -> Weather:
    site = lines[0].split(",")
    table, meta = iotools.read_epw(_stream([",".join(site[:1] + ["-"] * 5 + site[-4:]), *lines[1:]]))
    light = table.filter(like="illum").columns
    for names, code in ((["ghi", "dni", "dhi", "etr", "etrn"], 9999), (light, 999900)):
        table[names] = table[names].mask(table[names] >= code)
    # pvlib dates a row by its hour alone, and an hour may have several.
    hours = table.groupby(level=0)["hour"]
    shares = (hours.cumcount() / hours.transform("size")).to_numpy()
    starts = table.index.tz_localize(None).to_numpy() + (shares * 3600).round().astype("m8[s]")
    if "ECMWF/ERA" not in lines[0]:
        return Weather(table, starts, utc_offset_h=meta["TZ"], site=_site(meta))
    # PVGIS names the site's zone, but writes its rows in UTC. Its offset counts from a row's end.
    offset = re.search(r"Time Offset \(h\):\s*(-?[\d.]+)", "\n".join(lines[:8]))
    sun_after_s = 3600 * (1 + float(offset[1])) if offset else None
    return Weather(table, starts, site=_site(meta), sun_after_s=sun_after_s)


def _pvgis(iotools: ModuleType, lines: list[str]) -> Weather:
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
    fixed_slope = meta["inputs"].get("mounting_system", {}).get("fixed", {}).get("slope", {}).get("value")
    if fixed_slope == 0 or meta["inputs"].get("Slope") == "0 deg.":  # in JSON, and in CSV
        aliases = aliases | {"G(i)": "ghi", "Gd(i)": "dhi"}
    return Weather(table, starts, site=_site(site), sun_after_s=3600 * offset_h, aliases=aliases)


def _nsrdb(iotools: ModuleType, lines: list[str]) -> Weather:
    stated = dict(zip(*csv.reader(lines[:2]), strict=False))
    # pvlib wants whole hours and metres, and a field that older files lack; the site is taken from above.
    neutral = ["Latitude,Longitude,Elevation,Time Zone,Local Time Zone", "0,0,0,0,0"]
    table, _ = iotools.read_nsrdb_psm4(_stream(neutral + lines[2:]), map_variables=False)
    stamps = table.index.tz_localize(None)
    # Hourly rows are stamped at their middle, or else on the hour for that instant.
    lead = stamps[0] - stamps[0].floor("h") if set(stamps.minute) == {30} else np.timedelta64(0, "s")
    offset_h, latitude, longitude = (float(stated[key]) for key in ("Time Zone", "Latitude", "Longitude"))
    sun_after_s, aliases = float(lead / np.timedelta64(1, "s")), iotools.psm4.VARIABLE_MAP
    starts, site = stamps - lead, Site(latitude, longitude)
    return Weather(table, starts, utc_offset_h=offset_h, site=site, sun_after_s=sun_after_s, aliases=aliases)


def _surfrad(iotools: ModuleType, lines: list[str]) -> Weather:
    table, meta = _from_file(lambda path: iotools.read_surfrad(path, map_variables=False), lines)
    for name in ("dw_solar", "uw_solar", "direct_n", "diffuse"):
        table[name] = table[name].mask(table[f"{name}_flag"] == 1)  # failed the station's own checks
    longitude = -abs(meta["longitude"])  # every station is in the United States, but some files drop the sign
    starts, aliases = table.index.tz_localize(None), iotools.surfrad.VARIABLE_MAP
    return Weather(table, starts, site=Site(meta["latitude"], longitude), sun_after_s=0.0, aliases=aliases)


def _cams(iotools: ModuleType, lines: list[str]) -> Weather:
    table, meta = iotools.read_cams(_stream(lines), label="left", map_variables=False)
    in_solar_time = "TST" in meta.get("Time reference", "")
    offset_h = round(4 * meta["longitude"]) / 60 if in_solar_time else 0
    starts, aliases = table.index.tz_localize(None), iotools.sodapro.VARIABLE_MAP
    return Weather(table, starts, utc_offset_h=offset_h, site=_site(meta), aliases=aliases)


def _srml(iotools: ModuleType, lines: list[str]) -> Weather:
    table = iotools.read_srml(_stream(lines), map_variables=False)
    # A column's name is a quantity's three digits and an instrument's one.
    aliases = {name: iotools.srml.VARIABLE_MAP.get(name[:3], name) for name in table.columns[::2]}
    for place, name in enumerate(("day", "time")):  # so that columns are numbered as in the file
        table.insert(place, name, np.nan)
    return Weather(table, table.index.tz_localize(None), utc_offset_h=-8, aliases=aliases)


def _uscrn(iotools: ModuleType, lines: list[str]) -> Weather:
    table = _from_file(lambda path: iotools.read_crn(path, map_variables=False), lines)
    table["SOLAR_RADIATION"] = table["SOLAR_RADIATION"].mask(table["SR_FLAG"] != 0)
    site = Site(table["LATITUDE"].median(), table["LONGITUDE"].median())
    starts = table.index.tz_localize(None) - np.timedelta64(5, "m")  # rows are stamped at their end
    return Weather(table, starts, site=site, aliases=iotools.crn.VARIABLE_MAP)


_PARSERS = {"TMY2": _tmy2, "EPW": _epw, "PVGIS": _pvgis, "NSRDB": _nsrdb, "SURFRAD": _surfrad}
_PARSERS |= {"CAMS": _cams, "SRML": _srml, "USCRN": _uscrn}
