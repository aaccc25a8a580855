"""Tables in the layouts of weather services and instruments."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pvlib
import pytest

import ehpolicy
from ehpolicy.errors import InputError
from ehpolicy.harvest import TraceOptions, read_temperature, read_trace
from support import SAMPLES, measured_file

EXPORTS = SAMPLES / "exports"
START = datetime(2031, 6, 1, tzinfo=UTC)
HOUR = timedelta(hours=1)


@pytest.mark.parametrize(
    ("name", "column", "samples", "step_s", "mean", "unit"),
    [
        ("quoted-line-break.csv", None, 12, 21_600, 435.3125, "lx"),
        ("day-numbers.csv", None, 12, 21_600, 435.3125, "lx"),
        ("scope-increment.csv", None, 10, 0.02, 1.5, "V"),
        ("day-of-year-hhmm.txt", 3, 6, 60, 150, "W/m^2"),
        ("month-day-hour.csv", None, 96, 3600, 100, "W/m^2"),
        ("date-and-hour-1-24.txt", None, 48, 3600, 18, "J/cm^2"),
        ("compact-stamp.txt", None, 10, 3600, 4.5, None),
        ("interval-stamps.csv", None, 6, 60, 150, "W/m^2"),
        ("site-block-unix-time.csv", "sun", 48, 3600, 150, "W/m^2"),
        ("unit-and-site-above.csv", None, 24, 3600, 100, "Wh/m^2"),
        ("energy-per-row.csv", None, 12, 600, 12, "J/cm^2"),
        ("key-value.txt", "light", 10, 0.5, 150, None),
        ("names-over-units.xlsx", "SUN", 6, 86_400, 8640, "kJ/m^2/day"),
    ],
)
def test_samples(name, column, samples, step_s, mean, unit):
    trace = read_trace(EXPORTS / name, TraceOptions(column=column))
    assert (trace.samples, trace.missing, trace.step_s, trace.unit) == (samples, 0, step_s, unit)
    assert trace.mean == pytest.approx(mean)
    assert bool(trace.warnings) == (
        name in ("quoted-line-break.csv", "day-numbers.csv", "names-over-units.xlsx")
    )


def test_monthly_means_are_refused():
    with pytest.raises(InputError, match=r"monthly means will not do.*download hourly"):
        read_trace(EXPORTS / "months-across.csv")


def ghi(start):
    """A clear hour's light at 52° N, 5° E in June, in W/m². Noon is at 11:38 UTC."""
    hour_angle = math.radians(15 * (start.hour + 0.5 - 11.63))
    return round(max(0, 900 * (0.295 + 0.571 * math.cos(hour_angle))) / 25) * 25


def hours(line):
    """Two days of lines, each made from its hour's start in UTC and its light."""
    return "".join(line(START + n * HOUR, ghi(START + n * HOUR)) + "\n" for n in range(48))


KNMI = (
    "# STN         LON(east)   LAT(north)  ALT(m)      NAME\n"
    "# 999         5.000       52.000      2.00        Ter Hoek\n"
    "# HH        : time (HH = hour, UT)\n"
    "# T         : Temperature (in 0.1 degrees Celsius)\n"
    "# Q         : Global radiation (in J/cm2) during the hourly division\n"
    "# STN,YYYYMMDD,HH,    T,    Q\n"
) + hours(lambda t, w: f"  999,{t:%Y%m%d},{t.hour + 1:5},  125,{w * 0.36:5.0f}")
NASA = (
    "-BEGIN HEADER-\nDates (month/day/year): 06/01/2031 through 06/02/2031 in UTC\n"
    "Location: Latitude  52.0   Longitude 5.0 \nElevation: Average for 0.5 x 0.625 degree lat/lon box = 3\n"
    "Parameter(s):\nT2M                   Temperature at 2 Meters (C) \n"
    "ALLSKY_SFC_SW_DWN     All Sky Surface Shortwave Downward Irradiance (Wh/m^2) \n-END HEADER-\n"
    "YEAR,MO,DY,HR,T2M,ALLSKY_SFC_SW_DWN\n"
) + hours(lambda t, w: f"{t.year},{t.month},{t.day},{t.hour},12.5,{w}")
SERVICES = {
    "KNMI": KNMI,
    "NASA POWER": NASA,
    "Open-Meteo": "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    "52.0,5.0,3.0,7200,Europe/Berlin,GMT+2\n\ntime,temperature_2m (°C),shortwave_radiation (W/m²)\n"
    + hours(lambda t, w: f"{t + 3 * HOUR:%Y-%m-%dT%H:%M},12.5,{w}"),
    "CAMS": "# Coding: utf-8\n# Latitude (positive North, ISO 19115): 52.0000\n"
    "# Longitude (positive East, ISO 19115): 5.0000\n# Time reference: Universal time (UT)\n"
    "# Summarization (integration) period: 0 year 0 month 0 day 1 h 0 min 0 s\n"
    "# 3. GHI. Global irradiation on horizontal plane at ground level (Wh/m2)\n#\n"
    "# Observation period;TOA;GHI;Reliability\n"
    + hours(lambda t, w: f"{t:%Y-%m-%dT%H:%M:%S}.0/{t + HOUR:%Y-%m-%dT%H:%M:%S}.0;{2 * w};{w};1.0"),
    "a site of one's own": "Lat (deg N):,52.0\nLong (deg W):,-5.0\nTime zone: UTC\ntime,sun (W/m2)\n"
    + hours(lambda t, w: f"{t:%Y-%m-%d %H:%M},{w}"),
}
WITHOUT_SITE = {
    "DWD": "STATIONS_ID;MESS_DATUM;QN_592;FD_LBERG;FG_LBERG;ZENIT;MESS_DATUM_WOZ;eor\n"
    + hours(
        lambda t, w: f"    99;{t + HOUR:%Y%m%d%H}:00;  1; -999;{w * 0.36:6.1f}; 90.5;{t:%Y%m%d%H}:00;eor"
    ),
    "KNMI without its legend": KNMI[KNMI.index("# STN,") :],
    "SRML": "99999\t2031\t1000\t0\t9300\t0\n"
    + hours(lambda t, w: f"{t - 8 * HOUR:%j}\t{(t - 8 * HOUR).hour + 1}00\t{w}\t11\t12.5\t11"),
}


def east_wall():
    """The light on a wall that faces east shows any slip of the clock."""
    middles = pd.date_range(START + HOUR / 2, periods=48, freq="h")
    level = np.array([ghi(middle) for middle in middles], float)
    sun = pvlib.solarposition.get_solarposition(middles, 52, 5)
    split = pvlib.irradiance.erbs(level, sun.apparent_zenith, middles)
    angles, extra = (90, 90, sun.apparent_zenith, sun.azimuth), pvlib.irradiance.get_extra_radiation(middles)
    return pvlib.irradiance.get_total_irradiance(
        *angles, split.dni, level, split.dhi, extra, albedo=0.2, model="haydavies"
    ).poa_global.to_numpy()


@pytest.mark.parametrize("name", [*SERVICES, *WITHOUT_SITE])
def test_a_service_gives_its_light_its_unit_and_its_hours(read, name):
    site = {"latitude_deg": 52, "longitude_deg": 5} if name in WITHOUT_SITE else {}
    content = (SERVICES | WITHOUT_SITE)[name]
    trace = read(content, tilt_deg=90, azimuth_deg=90, **site)
    assert (trace.start, trace.step_s, trace.unit, trace.warnings) == (START, 3600, "W/m^2", ())
    assert trace.values == pytest.approx(east_wall(), abs=0.5)
    if site:
        with pytest.raises(InputError, match=r"--latitude.*--longitude"):
            read(content, tilt_deg=30)


@pytest.mark.parametrize("name", ["KNMI", "NASA POWER", "Open-Meteo", "SRML"])
def test_a_service_gives_its_air_temperature(tmp_path, name):
    (path := tmp_path / "weather.csv").write_text((SERVICES | WITHOUT_SITE)[name], "utf-8")
    found = read_temperature(path, TraceOptions(), None)
    assert (set(found.celsius), found.warnings) == ({12.5}, ())


def test_uscrn(read):
    line = (
        "99999 20310601 {0} 20310601 {0}      3 -111.17   32.24    12.5     0.0 {1:6} {2}     4.4 C 0    90 0"
    )
    rows = [(1205, 100, 0), (1210, 300, 0), (1215, -99999, 0), (1220, 900, 3)]
    trace = read("".join(line.format(*row) + " -99.000 -9999.0    24 0   0.78 0\n" for row in rows))
    assert (trace.start, trace.step_s, trace.missing, trace.mean) == (START + 12 * HOUR, 300, 2, 200)


def test_pvwatts(read):
    above = '"Requested Location","x"\n"Lat (deg N)","52"\n"Long (deg W)","5"\n"DC System Size (kW)","4"\n\n'
    header = '"Month","Day","Hour","Beam Irradiance (W/m2)","Plane of Array Irradiance (W/m2)"\n'
    content = above + header + hours(lambda t, w: f'"{t.month}","{t.day}","{t.hour}","0","{w}"')
    trace = read(content + '"Totals"," "," ","0","9999"\n', column="plane of array")
    assert trace.values.tolist() == [ghi(START + n * HOUR) for n in range(48)]
    with pytest.raises(InputError, match="level ground"):
        read(content, column="plane of array", tilt_deg=30)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (NASA.replace("Longitude 5.0", "Longitude 95.0"), "sun is down"),
        (NASA.replace("Wh/m^2", "lx"), "level ground"),
        ("Latitude: 52 N, Longitude: 5 E\nday,sun (MJ/m2)\n2031-06-01,20\n2031-06-02,9\n", "hourly data"),
    ],
)
def test_a_tilt_is_refused_where_it_would_be_wrong(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, tilt_deg=30)


def mean_w(tmp_path, content, keys='panel = {power = "1 W"}'):
    (tmp_path / "sun.csv").write_text(content, "utf-8")
    (tmp_path / "node.toml").write_text(
        'frame = "10 min"\n[storage]\ncapacity = "10 J"\n[radio]\nactions = [{cost = "20 mJ"}]\n'
        f'packets = [1, 2]\n[reward]\nmodel = "packets"\n[harvest]\ntrace = "sun.csv"\n{keys}\n'
    )
    recording = ehpolicy.load(tmp_path / "node.toml").cases[0].harvest.recording
    return np.average(recording.power_w, weights=np.diff(recording.edges_s))


@pytest.mark.parametrize(
    ("unit", "step", "value"),
    [
        ("J/cm²", "10min", 12),
        ("Wh/m2", "15min", 50),
        ("kJ m-2", "h", 720),
        ("MJ/m^2/day", "D", 17.28),
        ("kW-hr/m^2/day", "D", 4.8),
        ("MJ/m²", "D", 17.28),
    ],
)
def test_an_energy_for_each_row_is_200_w_a_square_metre(tmp_path, unit, step, value):
    moments = pd.date_range("2031-03-01", periods=12, freq=step).delete(5)  # a lost row is not a dark one
    content = f"time,sun ({unit})\n" + "".join(f"{moment},{value}\n" for moment in moments)
    assert mean_w(tmp_path, content) == pytest.approx(0.2)


def test_a_gain_is_for_the_files_own_numbers(tmp_path):
    content = (EXPORTS / "energy-per-row.csv").read_text()
    assert mean_w(tmp_path, content, 'gain = "1 mW"') == pytest.approx(0.012)


def test_a_meters_total_is_no_rows_energy(tmp_path):
    content = "time,yield (Wh)\n" + hours(lambda t, w: f"{t},{t.hour}")
    with pytest.raises(InputError, match="meter's total"):
        mean_w(tmp_path, content, "")


def test_a_measured_year_of_knmi():
    trace = read_trace(measured_file("year_knmi_hourly.txt"))
    assert (trace.column, trace.samples, trace.start) == ("Q", 8784, datetime(2000, 1, 1, tzinfo=UTC))
    assert (trace.mean, trace.warnings) == (pytest.approx(38.4697, abs=1e-4), ())
    assert "106.86 W/m^2" in trace.notes[-1]
