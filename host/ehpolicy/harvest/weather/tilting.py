"""Converts the light on level ground to the light on a tilted panel."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta, timezone

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.harvest.energy import as_power
from ehpolicy.harvest.options import TraceOptions
from ehpolicy.harvest.site import Site
from ehpolicy.harvest.trace import Trace
from ehpolicy.tabular import Floats, Remarks
from ehpolicy.units import exact

IRRADIANCE, ON_PANEL = "W/m^2", "irradiance on the panel"
_ALBEDO = 0.2
_MOST_LIGHT_AT_NIGHT = 0.05
_LONGEST_STEP_S = 3 * 3600
_NOT_GLOBAL = r"(?i)(?<![a-z])(plane|poa|gti|tilt|beam|direct|diff|dni|dhi|bni|bhi|fd_|ds_10)"


@dataclass(frozen=True, eq=False)
class Sky:
    """Global, beam and diffuse irradiance in W/m², at moments in Unix time."""

    unix_s: Floats
    ghi: Floats
    dni: Floats | None = None
    dhi: Floats | None = None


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
        raise InputError(
            "a tilt needs dates with their year, at most 3 h apart; get hourly data, or leave out --tilt"
        )
    start = trace.start
    if start.tzinfo is None:
        offset_h = round((site.longitude_deg + 180) % 360 / 15) - 12
        start = start.replace(tzinfo=timezone(timedelta(hours=offset_h)))
        remarks.warn(
            "timezone-guessed",
            f"to place the sun, the times are taken as local ones, {start.tzname()}; "
            f"if they are not, give --timezone",
        )
    middles_s = start.timestamp() + trace.edges_s[:-1] + trace.step_s / 2
    values = on_panel(Sky(middles_s, values * to_si), site, options, remarks)
    return replace(trace, values=values, unit=IRRADIANCE, column=ON_PANEL, below_zero=None)


def on_panel(sky: Sky, site: Site, options: TraceOptions, remarks: Remarks) -> Floats:
    """Return the sum of beam, sky and ground light on the panel, with the sky by Hay and Davies."""
    import pandas as pd
    from pvlib import irradiance, solarposition

    ghi, dni, dhi, (latitude, longitude) = sky.ghi, sky.dni, sky.dhi, site
    moments = pd.to_datetime(sky.unix_s, unit="s", utc=True)
    sun = solarposition.get_solarposition(moments, latitude, longitude)
    zenith, sun_azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    if np.nansum(ghi[zenith > 96]) > _MOST_LIGHT_AT_NIGHT * np.nansum(ghi):
        raise InputError(
            "the file has daylight while the sun is down at its site; "
            "mend the position or the time zone, or leave out --tilt"
        )
    split = irradiance.erbs(ghi, zenith, moments.day_of_year.to_numpy())
    if dni is None or dhi is None:
        dni = dhi = np.full(len(ghi), np.nan)
    if (estimated := np.isnan(dni + dhi) & ~np.isnan(ghi)).any():
        remarks.notes.append(f"rows without beam or diffuse light: {estimated.sum():,}, estimated after Erbs")
    to_equator = 180.0 if latitude >= 0 else 0.0
    azimuth = to_equator if options.azimuth_deg is None else options.azimuth_deg
    remarks.notes.append(
        f"the panel is tilted {exact(options.tilt_deg or 0)}° and faces {exact(azimuth)}° from north, "
        f"at {site}, over ground that reflects {_ALBEDO:.0%}"
    )
    dni, dhi = np.where(estimated, split["dni"], dni), np.where(estimated, split["dhi"], dhi)
    on_panel = irradiance.get_total_irradiance(
        surface_tilt=options.tilt_deg,
        surface_azimuth=azimuth,
        solar_zenith=zenith,
        solar_azimuth=sun_azimuth,
        dni=dni,
        ghi=ghi,
        dhi=dhi,
        dni_extra=irradiance.get_extra_radiation(moments).to_numpy(),
        albedo=_ALBEDO,
        model="haydavies",
    )
    return ghi if options.tilt_deg == 0 else np.asarray(on_panel["poa_global"], np.float64)
