import numpy as np
import pandas as pd
import pytest

from ehpolicy.errors import InputError
from ehpolicy.harvest import TraceOptions, read_temperature, read_trace
from support import measured_file, warnings_of

from .test_weather import DATA, epw, nsrdb, pvgis_tmy, surfrad, tmy3

HOUR_S = 3600


@pytest.fixture
def air(tmp_path):
    def read_content(content, temperature=3, column=2, **options):
        path = tmp_path / "log.csv"
        path.write_text(content, encoding="utf-8")
        options = TraceOptions(column=column, **options)
        found = read_temperature(path, options, temperature)
        assert found.edges_s[[0, -1]].tolist() == [0, read_trace(path, options).duration_s]
        assert np.all(np.diff(found.edges_s) > 0)
        return found

    return read_content


def log(cells, name="T (degC)", hours=None):
    hours = range(len(cells)) if hours is None else hours
    stamps = (pd.Timestamp("2026-01-05") + pd.Timedelta(hours=hour) for hour in hours)
    rows = (f"{stamp},100,{cell}\n" for stamp, cell in zip(stamps, cells, strict=True))
    return f"time,light (lx),{name}\n" + "".join(rows)


def at(temperature, *hours):
    steps = np.searchsorted(temperature.edges_s, np.array(hours) * HOUR_S, "right") - 1
    return temperature.celsius[steps].tolist()


def test_tmy3_gives_its_dry_bulb_hour_by_hour_whatever_the_panel():
    found = read_temperature("pvlib:703165TY.csv", TraceOptions(tilt_deg=60, azimuth_deg=170), None)
    assert found.celsius.tolist() == pd.read_csv(DATA / "703165TY.csv", skiprows=1)["Dry-bulb (C)"].tolist()
    assert np.array_equal(found.edges_s, np.arange(8761) * HOUR_S)
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("content", "celsius"),
    [
        (lambda: epw().replace("?9,5,", "?9,99.9,", 2), 5),
        (lambda: pvgis_tmy(72), 2),
        (lambda: nsrdb().replace("GHI,,", "GHI,Temperature,").replace(",,\n", ",-4,\n"), -4),
        (lambda: surfrad().replace(" -9999.9 1", " -3.5 0"), -3.5),
        (lambda: "\n".join((DATA / "12839.tm2").read_text().splitlines()[:30]), 20),
        (lambda: tmy3().replace(",", ";").partition("\n")[2], 10),
    ],
    ids=["EPW", "PVGIS", "NSRDB", "SURFRAD", "TMY2", "TMY3 from a spreadsheet"],
)
def test_a_weather_file_gives_its_own(air, content, celsius):
    found = air(content(), None, None)
    assert (found.celsius[0], found.warnings) == (celsius, ())


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("T [°C]", [-10, 0, 20]),
        ("T (0.1 °C)", [-10, 0, 20.01]),  # a resolution
        ("Temp (degF)", [14, 32, 68]),
        ("outTempF", [14, 32, 68]),
        ("tmpf", [14, 32, 68]),
        ("air", ["14 °F", "32 °F", "68 °F"]),
        ("air,unit", ["14,°F", "32,°F", "68,°F"]),
        ("temp_k", [263.15, 273.15, 293.15]),
        ("T (0.1 degC)", [-100, 0, 200]),
        ("T (0.1 K)", [2631, 2731, 2931]),
    ],
)
def test_units(air, name, cells):
    found = air(log(cells, name))
    assert (found.celsius, found.warnings) == (pytest.approx([-10, 0, 20], abs=0.06), ())


@pytest.mark.parametrize("name", ["temp", "sensor_f", "roof", "temp_tank"])
def test_without_a_unit_it_is_celsius_with_a_warning(air, name):
    found = air(log([-3, 40], name))
    assert found.celsius.tolist() == [-3, 40]
    assert warnings_of(found, "temperature-unit-guessed")


def test_a_legend_gives_tenths_in_which_minus_99_is_a_frost(air):
    legend = "TD = Dew point (in degrees Fahrenheit)\nT = Temperature (in 0.1 degrees Celsius) at 1.50 m\n\n"
    assert air(legend + log([-99, -127, -9999, -27], "T")).celsius == pytest.approx([-9.9, -12.7, -7.7, -2.7])


@pytest.mark.parametrize("code", ["", "NaN", -9900, -999, -127, 99.9, 65535])
def test_a_short_gap_is_a_straight_line(air, code):
    found = air(log([code, -6, code, code, 0, code]))
    assert (found.celsius.tolist(), found.warnings) == ([-6, -6, -4, -2, 0, 0], ())


def test_a_stray_value_is_left_out(air):
    found = air(log([-2] * 100 + [300] + [-4] * 100))
    assert at(found, 100) == [-3]
    assert "300" in warnings_of(found, "temperature-outliers")[0]


def test_a_column_that_starts_days_late_gets_the_frosty_nights_of_the_next_days(air):
    found = air(log([""] * 48 + ([-8] * 12 + [4] * 12) * 3))
    assert at(found, 3, 15, 27, 39, 51) == [-8, 4, -8, 4, -8]
    assert "40%" in warnings_of(found, "temperature-missing")[0]


def test_a_day_without_rows_is_a_gap_too(air):
    found = air(log(([-8] * 12 + [4] * 12) * 2, hours=[*range(24), *range(48, 72)]))
    assert at(found, 27, 39) == [-8, 4]
    assert warnings_of(found, "temperature-missing")


def test_a_sensor_that_is_read_twice_a_day_has_no_gaps(air):
    found = air(log(([-6] + [""] * 11 + [6] + [""] * 11) * 3))
    assert (at(found, 0, 6, 12), found.warnings) == ([-6, 0, 6], ())


@pytest.mark.parametrize("hours", [[3, 2, 1, 0], [0, 2, 1, 3], [0, 1, 1, 2, 3], [0, 1, 2, 1, 2, 3]])
def test_rows_are_put_in_the_harvests_order(air, hours):
    found = air(log([-hour for hour in hours], hours=hours))
    assert (found.celsius.tolist(), found.warnings) == ([0, -1, -2, -3], ())


def test_a_given_step_moves_the_temperature_with_the_harvest(air):
    assert air(log([1, 2, 3]), step_s=60).edges_s.tolist() == [0, 60, 120, 180]


def test_the_harvests_column_is_not_taken_for_the_times(air):
    content = "daytime_lux,temp_c\n120,-1\n0,-2\n60,-3\n"
    assert air(content, "temp_c", "daytime_lux", step_s=60).celsius.tolist() == [-1, -2, -3]


@pytest.mark.parametrize("harvest", [{"column": "sensor.lux"}, {"column": None, "entity": "sensor.lux"}])
def test_another_sensor_is_matched_by_its_dates(air, harvest):
    rows = [("lux", 10 + hour, hour) for hour in range(2, 23)] + [
        ("air", -5, 0),
        ("air", 3, 12),
        ("air", 9, 23),
    ]
    content = "entity_id,state,last_changed\n"
    content += "".join(f"sensor.{name},{state},2026-01-05T{hour:02}:00:00Z\n" for name, state, hour in rows)
    found = air(content, "sensor.air", **harvest)
    assert (found.edges_s.tolist(), found.celsius.tolist()) == ([0, 10 * HOUR_S, 21 * HOUR_S], [-5, 3])


@pytest.mark.parametrize(
    ("content", "temperature", "message"),
    [
        (log(["80,1", "81,2"], "humidity,Temp"), None, r"harvest.temperature \(likely columns 4 'Temp'\)"),
        (log([1, 2], "outside"), "outisde", "did you mean 'outside'"),
        (log([1, 2]), 2, "holds the harvest; choose another with harvest.temperature$"),
        (log([1, 2]), "time", "holds the times"),
        (log([1, 2], "battery (V)"), 3, "is in V"),
        (log([55, 68], "temp"), 3, r"holds 68, .* add \(degC\), \(degF\)"),
        (log([280, 290], "temp"), 3, "holds 280"),
        (log([5, 20], "T (K)"), 3, "holds 5"),
        (log([-9999, ""]), 3, "no number that can be a temperature"),
    ],
)
def test_refusals(air, content, temperature, message):
    with pytest.raises(InputError, match=message):
        air(content, temperature)


def test_a_weather_file_without_a_temperature_or_with_the_wrong_column_is_refused(air):
    with pytest.raises(InputError, match="has no air temperature"):
        air(nsrdb(), None, None)
    with pytest.raises(InputError, match="holds 80"):
        air(epw(), "relative_humidity", None)


def test_knmi_counts_in_tenths():
    options = TraceOptions(column="Q", step_s=HOUR_S)
    found = read_temperature(measured_file("year_knmi_hourly.txt"), options, "T")
    assert (found.celsius[:3].tolist(), found.warnings) == ([4.9, 5.0, 5.2], ())
