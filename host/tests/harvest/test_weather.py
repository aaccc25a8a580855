"""Weather files. For the formats of which pvlib ships no sample, its TMY3 year is written in their layout."""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from ehpolicy.errors import InputError
from ehpolicy.harvest import TraceOptions, read_trace

TMY3 = "pvlib:723170TYA.CSV"
DATA = Path(pvlib.__file__).parent / "data"
HOURS = 72


@functools.cache
def hours():
    """The year as (local start, UTC start, global, beam, diffuse); the site is at 36.1 N, 79.95 W, UTC-5."""
    table = pvlib.iotools.read_tmy3(DATA / "723170TYA.CSV")[0]
    local = pd.date_range("2019-01-01", periods=8760, freq="h")
    return list(zip(local, local + pd.Timedelta(hours=5), table.ghi, table.dni, table.dhi, strict=True))


def epw(source="TMY3", comment="", in_utc=False, an_hour=1):
    head = f"LOCATION,Greensboro,NC,USA,{source},723170,36.1,-79.95,-5.0,273\nDESIGN CONDITIONS,0\n"
    head += "TYPICAL/EXTREME PERIODS,0\nGROUND TEMPERATURES,0\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\n"
    head += f"COMMENTS 1,\nCOMMENTS 2,{comment}\nDATA PERIODS,1,{an_hour},Data,Sunday, 1/ 1,12/31\n"
    return head + "".join(
        f"{t.year},{t.month},{t.day},{t.hour + 1},{60 * (part + 1) // an_hour},"
        f"?9,5,1,80,99000,0,0,300,{g},{b},{d}" + ",0" * 19 + "\n"
        for local, utc, g, b, d in hours()[:HOURS]
        for t in [utc if in_utc else local]
        for part in range(an_hour)
    )


def nsrdb(minute=",30"):
    head = "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation\n"
    head += f"NSRDB,1,-,-,-,36.1,-79.95,-5,273.5\nYear,Month,Day,Hour{minute and ',Minute'},DHI,DNI,GHI,,\n"
    lines = (
        f"{t.year},{t.month},{t.day},{t.hour}{minute},{d},{b},{g},,\n" for t, _, g, b, d in hours()[:HOURS]
    )
    return head + "".join(lines)


def surfrad(flag=0):
    return " Greensboro\n   36.10   79.95  273 m version 1\n" + "".join(
        f" {t.year} {t.day_of_year} {t.month} {t.day} {t.hour} 30 0.5 90.0"
        f" {g} {flag * (t.hour == 17)} 0 0 {b} 0 {d} 0" + " -9999.9 1" * 16 + "\n"
        for _, t, g, b, d in hours()[:HOURS]
    )


PVGIS_SITE = "Latitude (decimal degrees): 36.100\nLongitude (decimal degrees): -79.950\nElevation (m): 273\n"


def pvgis_tmy(count=8760):
    head = PVGIS_SITE + "Irradiance Time Offset (h): 0.5\nmonth,year\n"
    head += "".join(f"{month},2019\n" for month in range(1, 13)) + "time(UTC),T2m,G(h),Gb(n),Gd(h)\n"
    lines = (f"{t:%Y%m%d:%H%M},2.0,{g},{b},{d}\n" for _, t, g, b, d in hours()[:count])
    return head + "".join(lines) + "\nT2m: 2-m air temperature (degree Celsius)\n"


def pvgis_json():
    rows = [
        {"time(UTC)": f"{t:%Y%m%d:%H%M}", "G(h)": g, "Gb(n)": b, "Gd(h)": d}
        for _, t, g, b, d in hours()[:HOURS]
    ]
    site = {"latitude": 36.1, "longitude": -79.95, "irradiance_time_offset": 0.5}
    outputs = {"months_selected": [], "tmy_hourly": rows}
    return json.dumps({"inputs": {"location": site}, "outputs": outputs, "meta": {"inputs": {}}})


def pvgis_hourly():
    head = (
        PVGIS_SITE + "Radiation database:\tPVGIS-ERA5\n\n\nSlope: 0 deg. \ntime,Gb(i),Gd(i),Gr(i),H_sun,Int\n"
    )
    lines = (f"{t:%Y%m%d:%H}30,{g - d},{d},0,0,0.0\n" for _, t, g, _, d in hours()[:HOURS])
    return head + "".join(lines) + "\nPVGIS (c) European Union\n"


def tmy3():
    return "\n".join((DATA / "723170TYA.CSV").read_text().splitlines()[: HOURS + 2])


WITH_A_SITE = {
    "EPW": epw,
    "EPW from PVGIS": lambda: epw("ECMWF/ERA", "Irradiance Time Offset (h):-0.5", in_utc=True),
    "NSRDB": nsrdb,
    "SURFRAD": surfrad,
    "PVGIS": pvgis_tmy,
    "PVGIS as JSON": pvgis_json,
}
OTHERS = {
    "PVGIS hourly": pvgis_hourly,
    "PVGIS cut short": lambda: pvgis_tmy(HOURS),
    "NSRDB without minutes": lambda: nsrdb(minute=""),
    "TMY3 without its site": lambda: tmy3().partition("\n")[2],
}


@functools.cache
def year(**options):
    return read_trace(TMY3, TraceOptions(**options))


def test_tmy3_is_one_unbroken_year():
    assert np.array_equal(year().edges_s, np.arange(8761) * 3600)
    assert (year().values.sum(), year().unit, year().warnings) == (1_566_203, "W/m^2", ())
    assert f"{year().start:%m-%d %H:%M %z}" == "01-01 00:00 -0500"


def test_tmy2_of_a_city_with_a_long_name_that_begins_in_a_leap_year(read):
    lines = (DATA / "12839.tm2").read_text().replace("MIAMI      ", "MIAMI BEACH").splitlines()[: 1 + 62 * 24]
    trace = read("\n".join([lines[0], " 64" + lines[1][3:], *lines[2:]]))
    assert (trace.duration_s, trace.missing) == (62 * 24 * 3600, 0)
    assert trace.values.tolist() == [int(line[17:21]) for line in lines[1:]]


@pytest.mark.parametrize(
    ("name", "column"),
    [("723170TYA.CSV", "GH illum"), ("703165TY.csv", "GH illum"), ("12839.tm2", "GHillum")],
)
def test_light_is_in_lux_whatever_the_file_counts_in(read, name, column):
    lines = (DATA / name).read_text().splitlines()[: 200 if name.endswith("tm2") else None]
    light, sun = (read("\n".join(lines), column=each) for each in (column, "ghi"))
    assert light.unit == "lx"
    assert 100 < light.mean / sun.mean < 120  # daylight's lumens a watt


@pytest.mark.parametrize("name", WITH_A_SITE | OTHERS)
def test_global_irradiance_is_the_default(read, name):
    trace = read((WITH_A_SITE | OTHERS)[name]())
    assert (trace.step_s, trace.unit) == (3600, "W/m^2")
    assert np.array_equal(trace.values[:HOURS], year().values[:HOURS])


@pytest.mark.parametrize("name", WITH_A_SITE)
def test_every_format_puts_the_sun_in_the_same_place(read, name):
    east = {"tilt_deg": 90, "azimuth_deg": 90}  # an east wall shows up any shift of the clock
    assert read(WITH_A_SITE[name](), **east).values[:HOURS] == pytest.approx(
        year(**east).values[:HOURS], abs=1
    )


SAVED_AGAIN = {
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "a title": lambda text: "Weather at the orchard\n\n" + text,
}


@pytest.mark.parametrize("change", SAVED_AGAIN)
@pytest.mark.parametrize("content", [tmy3, epw, nsrdb, pvgis_tmy, pvgis_hourly])
def test_a_copy_from_a_spreadsheet_is_the_same_weather(read, content, change):
    ours, downloaded = read(SAVED_AGAIN[change](content())), read(content())
    assert (ours.start, ours.unit, ours.notes) == (downloaded.start, downloaded.unit, downloaded.notes)
    assert np.array_equal(ours.values, downloaded.values)


def test_a_tmy3_table_without_its_site_is_still_stamped_at_the_end_of_each_hour(read):
    assert f"{read(OTHERS['TMY3 without its site']()).start:%m-%d %H:%M}" == "01-01 00:00"


def test_tilt_in_december():
    south, north, east = (year(tilt_deg=60, azimuth_deg=azimuth).values[-744:] for azimuth in (None, 0, 90))
    level = year().values[-744:]
    assert 1.5 * level.sum() < south.sum() < 2 * level.sum()
    assert south.sum() > 5 * north.sum()
    assert east.reshape(-1, 24)[:, :12].sum() > 2 * east.reshape(-1, 24)[:, 12:].sum()


def test_a_nearly_level_panel_gets_the_global_irradiance():
    assert year(tilt_deg=0.01).mean == pytest.approx(year().mean, rel=0.005)


def test_tilt_refuses_a_site_that_does_not_fit_the_daylight(read):
    with pytest.raises(InputError, match="while the sun is down"):
        read(epw().replace("-79.95", "79.95"), tilt_deg=30)


def test_epw_with_several_rows_an_hour(read):
    trace = read(epw(an_hour=4))
    assert (trace.step_s, trace.duration_s) == (900, HOURS * 3600)


def test_each_format_has_its_own_mark_for_missing_data(read):
    assert read(epw().replace(",300,0,", ",300,9999,", 2)).missing == 2
    assert read(surfrad(flag=1)).missing == 3


def test_a_damaged_weather_file_is_refused(read):
    with pytest.raises(InputError, match="this EPW file cannot be parsed"):
        read(epw().replace("2019,1,2,", "2019,x,2,"))
