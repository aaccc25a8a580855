"""Numbers, units and markers."""

import numpy as np
import pint
import pytest

from ehpolicy.errors import InputError
from ehpolicy.tabular.names import unit_in_name
from support import warnings_of


def log(cells, separator=";", name="power"):
    lines = (f'{second}{separator}"{cell}"\n' for second, cell in enumerate(cells))
    return f"t (s){separator}{name}\n" + "".join(lines)


@pytest.mark.parametrize(
    ("cells", "separator", "values"),
    [
        (["1.012,5", "1.013"], ";", [1012.5, 1013]),
        (["1,012.5", "1,013"], ",", [1012.5, 1013]),
        (["1 012,5", "1\u202f013"], ";", [1012.5, 1013]),
        (["1'012.5", "2"], ";", [1012.5, 2]),
        (["1,5e-3", ",5"], "\t", [0.0015, 0.5]),
        (["1,234", "2,345"], ";", [1.234, 2.345]),
        (["950", "1,020"], ",", [950, 1020]),
        (["950", "1.020"], ",", [950, 1.02]),
        (["−3", "4"], ",", [0, 4]),
    ],
)
def test_number_spellings(read, cells, separator, values):
    assert read(log(cells, separator)).values.tolist() == pytest.approx(values)


@pytest.mark.parametrize(("cells", "separator"), [(["950", "1.020"], ";"), (["1,234", "2,345"], "\t")])
def test_a_mark_that_may_set_off_thousands_is_not_guessed(read, cells, separator):
    with pytest.raises(InputError, match="--decimal"):
        read(log(cells, separator))
    point, comma = (read(log(cells, separator), decimal=mark).values[1] for mark in ".,")
    assert max(point, comma) == pytest.approx(1000 * min(point, comma))


def test_decimal_commas_that_begin_after_a_long_night(read):
    assert read(log(["0"] * 3000 + ["12,5", "1.200"])).values[-2:].tolist() == [12.5, 1200]


@pytest.mark.parametrize(
    "marker",
    [
        "",
        "NaN",
        "NAN",
        "null",
        "#N/A",
        "-",
        "inf",
        "ovf",
        "-999",
        "-9999.9",
        "-7999",
        "9999",
        "65535",
        "9.9e37",
    ],
)
def test_markers_are_missing_time(read, marker):
    trace = read(log([marker, 10, marker, 30]))
    assert (trace.samples, trace.missing, trace.mean) == (4, 2, 20)


def test_9999_among_like_readings_is_a_reading(read):
    assert read(log([8000, 9999, 7000])).missing == 0


def test_an_unknown_word_is_missing_and_named(read):
    trace = read(log([10, "timeout", 30]))
    assert (trace.missing, trace.mean) == (1, 20)
    assert all(part in warnings_of(trace, "unreadable-numbers")[0] for part in ("'timeout'", "row 3"))


def test_a_garbled_row_in_a_long_log_is_reported(read):
    lines = log([5] * 2000, ",").splitlines()
    lines[1700], lines[1800] = "1699,5,7", "x1799,5"
    trace = read("\n".join(lines))
    assert (trace.samples, trace.missing, trace.mean) == (1999, 1, pytest.approx(5))
    assert (
        "1701" in warnings_of(trace, "overlong-rows")[0]
        and "1801" in warnings_of(trace, "unreadable-times")[0]
    )


def test_dbm_is_converted_before_it_is_averaged(read):
    trace = read(log([-10, 0, -99], name="RSSI (dBm)"))
    assert trace.unit == "mW"
    assert np.allclose(trace.values, [0.1, 1, 10**-9.9], atol=0)


def test_a_given_unit_wins_with_a_warning(read):
    trace = read(log([1, 2], name="P (mW)"), unit="µW")
    assert (trace.unit, trace.mean, len(warnings_of(trace, "unit-replaced"))) == ("uW", 1.5, 1)


UNITS = {
    **{"P [μW]": "uW", "power_mw": "mW", "P (MW)": "MW", "Power in mW": "mW", "P/W": "W", "POWER_MW": None},
    **{"GHI (W/m²)": "W/m^2", "ghi_w_m2": "W/m^2", "G [W m-2]": "W/m^2", "E (uW/cm2)": "uW/cm^2"},
    **{"Intensity, Lux (LGR S/N: 1)": "lx", "light (klx)": "klx", "lux_avg": "lx", "flux": None},
    **{"Intensity (lum/ft²)": "lm/ft^2", "Current(uA)": "uA", "current_a": "A", "sensor_a": None},
    **{"Voltage (V)": "V", "UV": None, "Pressure (Pa)": None, "G(h)": None, "Light": None, "Lux x10": None},
}


@pytest.mark.parametrize("name", UNITS)
def test_units_in_names(name):
    assert unit_in_name(name) == UNITS[name]
    assert UNITS[name] is None or not pint.Unit(UNITS[name]).dimensionless


def test_an_alternating_voltage_keeps_its_magnitudes(read):
    trace = read(log([2, -3, "NaN", 4], name="U (V)"))
    np.testing.assert_array_equal(trace.values, [2, 0, np.nan, 4])
    np.testing.assert_array_equal(trace.magnitudes, [2, 3, np.nan, 4])
    assert read(log([2, 3])).magnitudes.tolist() == [2, 3]
