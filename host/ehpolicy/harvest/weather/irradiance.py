"""Takes a series from a weather file, and converts the light on level ground to that on a tilted panel."""

import re
from dataclasses import replace
from datetime import timedelta, timezone

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.harvest.options import TraceOptions
from ehpolicy.harvest.ordering import put_in_order
from ehpolicy.harvest.site import Site, site_for_tilt
from ehpolicy.harvest.trace import Series, Trace, as_power
from ehpolicy.harvest.weather.formats import Weather
from ehpolicy.tabular import Floats, Remarks, Timeline
from ehpolicy.tabular.names import find_column, unit_in_name
from ehpolicy.tabular.time.clock import usual_step_s
from ehpolicy.units import DAY_S, exact

_IRRADIANCE_NAME = re.compile(
    r"(clear ?sky )?(ghi|dni|dhi|bhi|bni|toa|etrn?)|G[bdr]?\([hin]\)|[du]w_solar|direct_n|diffuse", re.I
)
IRRADIANCE, ON_PANEL = "W/m^2", "irradiance on the panel"
_ALBEDO = 0.2
_MOST_LIGHT_AT_NIGHT = 0.05
_LEAST_COS_ZENITH = 0.065  # a sun 3.7° high, as in pvlib's Erbs model
_LONGEST_STEP_S = 3 * 3600
_NOT_GLOBAL = r"(?i)(?<![a-z])(plane|poa|gti|tilt|beam|direct|diff|dni|dhi|bni|bhi|fd_|ds_10)"


def weather_series(weather: Weather, options: TraceOptions, remarks: Remarks) -> Series:
    """Return the chosen column, or the light on the panel if the options give a tilt."""
    if options.tilt_deg is None:
        name = _chosen_column(weather, options.column)
        values, unit = _numbers(weather, name), _unit(name) or _unit(weather.aliases.get(name, ""))
    else:
        name, values, unit = ON_PANEL, _weather_on_panel(weather, options, remarks), IRRADIANCE
    seconds = weather.starts_s
    first_day = int(seconds[0] // DAY_S)
    own_zone = timezone(timedelta(hours=weather.utc_offset_h))
    timeline = Timeline(seconds - first_day * DAY_S, first_day)
    series = put_in_order(timeline, values, own_zone, remarks, is_weather=True)
    start = series.start and series.start.astimezone(options.zone or own_zone)
    if options.step_s is not None:
        remarks.warn("step-not-used", "a weather file has its own times, so --step is not used")
    return replace(series, start=start, column=name, unit=unit, on_change=False, site=weather.site)


def column_called(weather: Weather, alias: str) -> str | None:
    """Return the file's name for the column that pvlib calls `alias`."""
    return next((name for name in weather.table if weather.aliases.get(name, name) == alias), None)


def _chosen_column(weather: Weather, wanted: str | int | None) -> str:
    names = [str(name) for name in weather.table]
    if wanted is not None:
        return column_called(weather, str(wanted).lower()) or names[find_column(names, wanted, "--column")]
    name = column_called(weather, "ghi") or column_called(weather, "poa_global")
    if name is None:
        raise InputError("the file has no global irradiance; choose a column with --column")
    return name


def _numbers(weather: Weather, name: str) -> Floats:
    import pandas as pd

    cells = weather.table[name]
    if cells.dtype == object:  # pandas overflows on an integer of hundreds of digits, but not on its text
        cells = cells.astype(str).str[:100]
    return np.array(pd.to_numeric(cells, errors="coerce"), np.float64)


def _unit(name: str) -> str | None:
    if _IRRADIANCE_NAME.fullmatch(name):
        return IRRADIANCE
    if name == "P":  # PVGIS's power of the panel
        return "W"
    return "lx" if name.endswith("illum") else unit_in_name(name)


def _weather_on_panel(weather: Weather, options: TraceOptions, remarks: Remarks) -> Floats:
    if column_called(weather, "ghi") is None:
        raise InputError("the file has no irradiance on level ground to convert; leave out --tilt")
    if _chosen_column(weather, options.column) != column_called(weather, "ghi"):
        raise InputError("a tilt applies to global irradiance; leave out --column or --tilt")
    sky = {}
    for alias in ("ghi", "dni", "dhi"):
        if name := column_called(weather, alias):
            values = _numbers(weather, name)
            sky[alias] = np.where(values <= -99, np.nan, np.maximum(values, 0))
    after_s = usual_step_s(weather.starts_s) / 2 if weather.sun_after_s is None else weather.sun_after_s
    unix_s = weather.starts_s + np.round(after_s - 3600 * weather.utc_offset_h)
    return _on_panel(unix_s, sky, site_for_tilt(weather.site, options), options, remarks)


def tilted(trace: Trace, site: Site, options: TraceOptions, remarks: Remarks) -> Trace:
    """Convert a table's column of global irradiance to the light on the panel."""
    values, unit = as_power(trace)
    to_si = unit and units.factor(unit, IRRADIANCE)
    if not to_si or re.search(_NOT_GLOBAL, trace.column):
        raise InputError(
            f"a tilt applies to global irradiance on level ground, which '{trace.column}' does not seem to "
            f"be; give {'--unit' if unit is None else '--column'}, or leave out --tilt"
        )
    if trace.start is None or trace.step_s > _LONGEST_STEP_S:
        raise InputError("a tilt needs full dates at most 3 h apart; get hourly data, or leave out --tilt")
    start = trace.start
    if start.tzinfo is None:
        offset_h = round((site.longitude_deg + 180) % 360 / 15) - 12
        start = start.replace(tzinfo=timezone(timedelta(hours=offset_h)))
        guess = f"to place the sun, the times are taken as local ones, {start.tzname()}"
        remarks.warn("timezone-guessed", f"{guess}; if they are not, give --timezone")
    middles_s = start.timestamp() + trace.edges_s[:-1] + trace.step_s / 2
    values = _on_panel(middles_s, {"ghi": values * to_si}, site, options, remarks)
    return replace(trace, values=values, unit=IRRADIANCE, column=ON_PANEL, below_zero=None)


def _on_panel(
    unix_s: Floats, sky: dict[str, Floats], site: Site, options: TraceOptions, remarks: Remarks
) -> Floats:
    """Return the light on the panel. `sky` has "ghi", and perhaps "dni" and "dhi"."""
    # Placing the sun takes most of the time, and the dark half of the rows can do without.
    lit = np.any([sky["ghi"] != 0, *(values > 0 for values in sky.values())], axis=0)
    on_panel = np.zeros(len(unix_s))
    lit_sky = {name: values[lit] for name, values in sky.items()}
    on_panel[lit] = _after_hay_and_davies(unix_s[lit], lit_sky, site, options, remarks)
    return on_panel


def _after_hay_and_davies(
    unix_s: Floats, sky: dict[str, Floats], site: Site, options: TraceOptions, remarks: Remarks
) -> Floats:
    import pandas as pd
    from pvlib import irradiance, solarposition

    ghi, dni, dhi = sky["ghi"], sky.get("dni", np.nan), sky.get("dhi", np.nan)
    moments = pd.to_datetime(unix_s, unit="s", utc=True)
    sun = solarposition.get_solarposition(moments, site.latitude_deg, site.longitude_deg)
    zenith, sun_azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    if np.nansum(ghi[zenith > 96]) > _MOST_LIGHT_AT_NIGHT * np.nansum(ghi):
        cure = "mend the position or the time zone, or leave out --tilt"
        raise InputError(f"the file has daylight while the sun is down at its site; {cure}")
    dni_extra = irradiance.get_extra_radiation(moments).to_numpy()
    if "dhi" in sky and "dni" not in sky:
        dni, dhi = _beam_and_rest(ghi, sky["dhi"], zenith, dni_extra)
    split = irradiance.erbs(ghi, zenith, moments.day_of_year.to_numpy())
    if (estimated := np.isnan(dni + dhi) & ~np.isnan(ghi)).any():
        remarks.notes.append(f"rows without beam or diffuse light: {estimated.sum():,}, estimated after Erbs")
    to_equator = 180.0 if site.latitude_deg >= 0 else 0.0
    azimuth = to_equator if options.azimuth_deg is None else options.azimuth_deg
    remarks.notes.append(
        f"the panel is tilted {exact(options.tilt_deg or 0)}° and faces {exact(azimuth)}° from north, "
        f"at {site}, over ground that reflects {_ALBEDO:.0%}"
    )
    on_panel = irradiance.get_total_irradiance(
        surface_tilt=options.tilt_deg,
        surface_azimuth=azimuth,
        solar_zenith=zenith,
        solar_azimuth=sun_azimuth,
        dni=np.where(estimated, split["dni"], dni),
        ghi=ghi,
        dhi=np.where(estimated, split["dhi"], dhi),
        dni_extra=dni_extra,
        albedo=_ALBEDO,
        model="haydavies",
    )
    return ghi if options.tilt_deg == 0 else np.asarray(on_panel["poa_global"], np.float64)


def _beam_and_rest(ghi: Floats, dhi: Floats, zenith_deg: Floats, dni_extra: Floats) -> tuple[Floats, Floats]:
    """Return the beam that explains the direct light on level ground, and the rest as diffuse light.

    Dividing by the height of a very low sun would make a strong beam of a small error, so that is bounded.
    """
    cos_zenith = np.maximum(np.cos(np.radians(zenith_deg)), 0)
    dni = np.clip((ghi - dhi) / np.maximum(cos_zenith, _LEAST_COS_ZENITH), 0, dni_extra) * (cos_zenith > 0)
    return dni, ghi - dni * cos_zenith
