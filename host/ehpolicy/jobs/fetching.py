"""`ehpolicy weather`: fetches all the hourly years of a place, and saves them as one trace."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomlkit

from ehpolicy.arguments import checked
from ehpolicy.defaults import WEATHER_TIME_LIMIT_S, Progress
from ehpolicy.display.words import counted, titled_lines
from ehpolicy.errors import InputError
from ehpolicy.files import write_whole
from ehpolicy.harvest import TraceOptions
from ehpolicy.harvest.site import Site
from ehpolicy.harvest.weather.saved import CREDIT, SAVED_WEATHER, HourlyYears, as_csv
from ehpolicy.notices import Notice
from ehpolicy.outputs import check_outputs
from ehpolicy.results import Result
from ehpolicy.units import DAY_S


@dataclass(frozen=True, kw_only=True)
class SavedWeather(Result):
    """What `weather` saved."""

    file: Path
    latitude_deg: float
    longitude_deg: float
    elevation_m: float | None
    database: str
    """The database that PVGIS chose for the place."""
    years: list[int]
    samples: int
    yearly_kwh_m2: list[float]
    """The light on level ground in each of the years."""
    coldest_c: float
    hottest_c: float
    warnings: list[Notice]


@checked
def weather(
    latitude: float,
    longitude: float,
    output: str | Path,
    *,
    time_limit_s: float = WEATHER_TIME_LIMIT_S,
    progress: Progress | None = None,
) -> SavedWeather:
    """Fetch all the hourly years that PVGIS has for a place, and save them as a trace that can be tilted.

    The environment variable EHPOLICY_PVGIS_URL replaces the service's address.

    Args:
        latitude: the place's degrees north. South is negative.
        longitude: its degrees east. West is negative.
        output: the CSV file to write. It replaces only an earlier file of this function, and only when whole.
        time_limit_s: how long to wait for the whole reply. The service may be silent for a third of it.
        progress: a function that is given a line of text at each step.

    Returns:
        The site and the years that the file holds, with each year's light.

    Raises:
        InputError: The place is at sea or not on earth, or the file cannot be written.
        LinkError: The service cannot be reached, refuses or is too slow, or its reply is not whole.
    """
    TraceOptions(latitude_deg=latitude, longitude_deg=longitude).check()
    if not 0 < time_limit_s <= DAY_S:
        raise InputError(f"--time-limit must be above 0 and at most {DAY_S:,.0f} seconds")
    path, asked = Path(output), Site(latitude, longitude)
    if path.suffix.lower() in (".xlsx", ".xls", ".json", ".toml", ".epw"):
        raise InputError(f"-o {path}: the weather is saved as CSV; give a name that ends in .csv")
    check_outputs({path: SAVED_WEATHER})
    if progress:
        progress(f"waiting for PVGIS to send the years of {asked}")

    # These load pvlib, which is slow, and a slip above should be told at once.
    from ehpolicy.harvest.weather.reply import checked_years
    from ehpolicy.harvest.weather.service import request_years

    years, warnings = checked_years(*request_years(asked, time_limit_s), asked)
    check_outputs({path: SAVED_WEATHER})  # the wait may have been long
    write_whole(path, as_csv(years))
    return _summary(years, path, warnings)


def _summary(years: HourlyYears, path: Path, warnings: list[Notice]) -> SavedWeather:
    since_1970, firsts = np.unique(years.stamps.astype("M8[Y]").astype(int), return_index=True)
    return SavedWeather(
        file=path,
        latitude_deg=years.site.latitude_deg,
        longitude_deg=years.site.longitude_deg,
        elevation_m=years.elevation_m,
        database=years.database,
        years=(since_1970 + 1970).tolist(),
        samples=len(years.stamps),
        yearly_kwh_m2=(np.add.reduceat(years.global_w_m2, firsts) / 1000).round(1).tolist(),
        coldest_c=float(years.air_c.min()),
        hottest_c=float(years.air_c.max()),
        warnings=warnings,
    )


def describe_weather(saved: SavedWeather) -> str:
    """Return what the command prints. It ends with the line for the scenario."""
    least_kwh_m2, darkest = min(zip(saved.yearly_kwh_m2, saved.years, strict=True))
    height = "" if saved.elevation_m is None else f", {saved.elevation_m:,.0f} m above the sea"
    light = f"{np.mean(saved.yearly_kwh_m2):,.0f} kWh/m² a year on level ground"
    facts = {
        "site": f"{Site(saved.latitude_deg, saved.longitude_deg)}{height}",
        "light": light + (f"; {least_kwh_m2:,.0f} in {darkest}, the darkest" if saved.years[1:] else ""),
        "air": f"{round(saved.coldest_c)} to {round(saved.hottest_c)} °C",
        "source": f"{saved.database}, from {CREDIT}",
    }
    span = " to ".join(dict.fromkeys(map(str, (saved.years[0], saved.years[-1]))))
    scenario = "your scenario" if saved.file.is_absolute() else "a scenario in the current folder"
    return (
        f"Saved {counted(len(saved.years), 'year')} of hourly weather, {span}, in {saved.file}.\n"
        f"{titled_lines(facts)}\n\n"
        f"Put this line under [harvest] in {scenario}:\n"
        f"trace = {tomlkit.string(saved.file.as_posix()).as_string()}"
    )
