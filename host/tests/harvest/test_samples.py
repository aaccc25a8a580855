"""Files with known values: the small samples, pvlib's, and measured ones where they are at hand."""

import pytest

from ehpolicy.harvest import TraceOptions, read_trace
from support import SAMPLES, cli_json, measured_file, run_cli

TRACES = SAMPLES / "traces"


@pytest.mark.parametrize(
    ("name", "samples", "missing", "step_s", "duration_s", "mean", "unit"),
    [
        ("markers.csv", 6, 3, 300, 1800, 500, "W/m^2"),
        ("repeated-hour.csv", 8, 0, 1800, 4 * 3600, 20, "uW"),
        ("midnight-24.csv", 4, 0, 3600, 4 * 3600, 20, "lx"),
        ("spreadsheet-de.csv", 3, 0, 600, 1800, 350, "uW"),
        ("on-change.csv", 5, 1, 60, 420, 850 / 3, "lx"),
    ],
)
def test_small_samples(name, samples, missing, step_s, duration_s, mean, unit):
    trace = read_trace(TRACES / name)
    assert (trace.samples, trace.missing, trace.step_s) == (samples, missing, step_s)
    assert (trace.duration_s, trace.mean, trace.unit) == (duration_s, pytest.approx(mean), unit)


@pytest.mark.parametrize(
    ("name", "column", "samples", "step_s", "mean"),
    [
        ("rf_powercast_mobile_mw.trace", None, 15_909, 0.02, 0.4971),
        ("indoor_office_lux_1min.txt", "Light", 9_752, 60, 123.07),
        ("indoor_pible_lux.txt", 9, 9_012, 900, 909.6),
        ("outdoor_midc_2023jan_1min.txt", None, 44_640, 60, 73_725 / 744),
        ("year_pvgis_tmy.csv", None, 8_760, 3600, 1_435_861 / 8760),
    ],
)
def test_measured_files(name, column, samples, step_s, mean):
    trace = read_trace(measured_file(name), TraceOptions(column=column))
    assert (trace.samples, trace.missing, trace.step_s) == (samples, 0, step_s)
    assert trace.mean == pytest.approx(mean, rel=1e-4)


def test_measured_thingspeak_export_has_its_gap():
    trace = read_trace(measured_file("indoor_thingspeak_feeds.csv"), TraceOptions(column="field4"))
    assert trace.samples == 13_052
    assert trace.missing_s == 45_083 + 2_252 + 289 + 172


def test_command_prints_json():
    result = cli_json("trace", TRACES / "repeated-hour.csv", "--timezone", "Europe/Berlin", "--column", "2")
    assert (result["samples"], result["missing"], result["step_s"]) == (8, 0, 1800)
    assert (result["duration_s"], result["mean"], result["unit"]) == (14_400, 20, "uW")
    assert result["start"] == "2026-10-25T01:00:00+02:00"
    assert any("clock change" in note for note in result["notes"])


def test_command_takes_a_step_with_its_unit():
    done = run_cli("trace", TRACES / "day-or-month.csv", "--step", "24 h")
    assert "3 days" in done.stdout
    assert "2 mW" in done.stdout


def test_command_refuses_an_ambiguous_file_and_names_the_cure():
    done = run_cli("trace", TRACES / "day-or-month.csv")
    assert (done.returncode, done.stdout) == (2, "")
    assert all(word in done.stderr for word in ("day-or-month.csv", "--date-order", "harvest.date_order"))
