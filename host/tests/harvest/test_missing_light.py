"""Missing light is never invented, and what a file says of its sun reaches the verdict."""

import math
from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from ehpolicy.harvest import TraceOptions, read_trace
from scenario.writing import model_of
from support import cli_json, measured_file, warnings_of
from weather import CELL_NODE, outdoors, sunny

HOUR_S, DAY_S = 3600, 86400
SITE = "Latitude: 45.0\nLongitude: 8.0\n"


def log(light, days, step_min=60, *, unit="uW", blank=False, dated=True, start=datetime(2030, 3, 1)):
    """`light` takes the day and the hour. Where it gives None, the row is left out, or else blank."""
    lines = [f"time{'' if dated else ' (s)'},light{f' ({unit})' if unit else ''}"]
    for minute in range(0, days * 1440, step_min):
        value = light(minute // 1440, minute % 1440 / 60)
        if value is not None or blank:
            time = start + timedelta(minutes=minute) if dated else 60 * minute
            lines.append(f"{time},{'' if value is None else value}")
    return "\n".join(lines)


def sun(day, hour):
    return round(max(0, 600 * math.sin((hour - 6) * math.pi / 12)), 3)


@pytest.fixture
def load(tmp_path):
    def load_content(content, **harvest):
        (tmp_path / "log.csv").write_text(content)
        return sunny(tmp_path, {"harvest": {"trace": tmp_path / "log.csv"} | harvest})

    return load_content


def recording_of(scenario):
    return scenario.nominal.harvest.recording


def by_hour_uw(scenario):
    recording = recording_of(scenario)
    return recording.by_frame(recording.power_w, HOUR_S) / HOUR_S * 1e6


@pytest.mark.parametrize(("blank", "dated"), [(False, True), (True, True), (False, False)])
@pytest.mark.parametrize(("step_min", "lit_h"), [(60, 15), (60, 8), (60, 23), (30, 20), (15, 23), (7, 14)])
def test_a_nightly_hole_is_dark_and_missing(read, load, step_min, lit_h, blank, dated):
    content = log(lambda day, hour: 24 if hour < lit_h else None, 4, step_min, blank=blank, dated=dated)
    trace, scenario = read(content), load(content)
    assert trace.samples == content.count("\n") and warnings_of(trace, "missing-time-dark")
    assert trace.mean * trace.duration_s == approx(24 * 4 * lit_h * HOUR_S, rel=0.005)
    assert trace.missing_s == approx(trace.duration_s - 4 * lit_h * HOUR_S, rel=0.005)
    # The last night counts too, since the trace starts again.
    assert by_hour_uw(scenario) == approx(
        ([24] * lit_h + [0] * (24 - lit_h)) * 4, abs=3 * (step_min == 7) + 1e-6
    )
    recording = recording_of(scenario)
    assert recording.known @ np.diff(recording.edges_s) == approx(4 * lit_h * HOUR_S, rel=0.005)


def test_the_command_counts_the_dark_in_its_mean(tmp_path):
    (tmp_path / "log.csv").write_text(log(lambda day, hour: 30 if 8 <= hour < 16 else None, 3, blank=True))
    result = cli_json("trace", tmp_path / "log.csv", "--latitude", "-33")
    assert (result["mean"], result["missing_s"], result["dark_s"]) == approx((10, 2 * DAY_S, 2 * DAY_S))


def test_the_histogram_holds_the_dark_too(load):
    content = log(lambda day, hour: 30 if hour < 6 else None, 3)
    (arrivals,) = model_of(load(content, order="iid")).arrivals
    assert arrivals.probabilities[arrivals.quanta == 0] == approx([0.75])


def test_blank_nights_in_a_file_without_times_are_dark(read):
    trace = read("light (lx)\n" + "\n".join((["300"] * 8 + [""] * 16) * 3 + ["300"]), step_s=HOUR_S)
    assert (trace.duration_s, trace.dark_s) == (73 * HOUR_S, 48 * HOUR_S)
    spaced_out = read("light (lx)\n" + "300\n\n\n" * 5, step_s=HOUR_S)
    assert (spaced_out.samples, spaced_out.missing) == (5, 0) and warnings_of(spaced_out, "empty-lines")


def test_rows_dropped_on_one_evening_get_the_other_evenings(load):
    scenario = load(log(lambda day, hour: None if day == 2 and 15 < hour < 23 else sun(day, hour), 5))
    assert by_hour_uw(scenario) == approx([sun(0, hour) for hour in range(24)] * 5)
    assert "7 h" in warnings_of(scenario, "missing-time")[0]


def test_a_slower_pace_at_night_leaves_no_gaps(read):
    assert read(log(lambda day, hour: 5 if hour < 12 or hour % 1 == 0 else None, 3, 10)).missing == 0


@pytest.mark.parametrize("blank", [False, True])
def test_a_missing_month_is_dark_beyond_a_week_from_its_ends(load, blank):
    scenario = load(log(lambda day, hour: None if 5 <= day < 35 else sun(day, hour), 40, blank=blank))
    assert by_hour_uw(scenario)[12::24] == approx([600] * 12 + [0] * 16 + [600] * 12)


def test_a_tilted_panel_keeps_its_dark_nights(read):
    options = {"tilt_deg": 40, "latitude_deg": 45, "longitude_deg": 0, "timezone": "UTC"}
    holed, zeros = (
        read(log(lambda day, hour, night=night: 200 if 8 <= hour < 16 else night, 4, unit="W/m^2"), **options)
        for night in (None, 0)
    )
    assert holed.mean * holed.duration_s == approx(zeros.mean * zeros.duration_s)
    assert (holed.samples, holed.latitude_deg) == (32, 45)


def test_only_a_stated_on_change_holds_light_through_the_night(read):
    times_s = [day * DAY_S + second for day in range(3) for second in (0, 20, 700, 760, 3000, 3005)]
    content = "t (s),lux\n" + "".join(f"{time_s},{100 + row}\n" for row, time_s in enumerate(times_s))
    guessed = read(content)
    assert warnings_of(guessed, "on-change-guessed") and guessed.missing == 2 and guessed.mean < 10
    assert read(content, on_change=True).mean > 100


def test_a_part_of_a_day_repeats_with_its_night_unless_the_mission_ends(load):
    content = log(lambda day, hour: sun(day, hour) if 9 <= hour < 17 else None, 1, unit="W/m^2")
    repeated, mission = (by_hour_uw(load(content, gain="1 mm^2", repeat=each)) for each in (True, False))
    assert len(mission) == 8 and repeated == approx([*mission, *[0] * 16])


def test_a_files_own_site_wins(read, load):
    content = SITE + log(sun, 2, unit="W/m^2")
    own, elsewhere = read(content, tilt_deg=60), read(content, tilt_deg=60, latitude_deg=52, longitude_deg=5)
    assert elsewhere.mean == own.mean and "45.00° N" in warnings_of(elsewhere, "own-site-used")[0]
    assert not warnings_of(read(content, latitude_deg=45.2), "own-site-used")
    assert recording_of(load(content, gain="1 mm^2", latitude=-30)).latitude_deg == 45
    assert recording_of(load(content.removeprefix(SITE), gain="1 mm^2", latitude=-30)).latitude_deg == -30


def test_a_weather_file_gives_its_latitude():
    assert read_trace("pvlib:703165TY.csv", TraceOptions(latitude_deg=-10)).latitude_deg == approx(55.317)


@pytest.mark.parametrize(
    ("unit", "harvest", "is_sunlight"),
    [
        ("W/m2", {"panel": {"power": "1 mW"}}, True),
        ("uW/cm2", {"gain": "1 cm^2"}, True),
        ("J/cm2", {"panel": {"power": "1 mW"}}, True),
        ("J/cm2", {"gain": "1 uW"}, True),
        ("MJ/m²/day", {"gain": "1 uW"}, True),
        (None, {"gain": "1 mm^2"}, True),
        (None, {"gain": "1 uW"}, False),
        ("lx", {"gain": "1 uW/lx"}, False),
        ("uW", {}, False),
    ],
)
def test_irradiance_in_any_spelling_is_sunlight(load, unit, harvest, is_sunlight):
    assert recording_of(load(log(sun, 2, unit=unit), **harvest)).is_sunlight == is_sunlight


def with_two_sunless_days(day, hour):
    return 0 if day in (3, 4) else sun(day, hour)


@pytest.mark.parametrize(("above", "unit"), [("", "W/m^2"), (SITE, "W/m^2"), ("", "Wh/m^2"), ("", None)])
def test_days_of_zeros_under_a_risen_sun_are_named(load, above, unit):
    harvest = {"panel": {"power": "1 mW"}} if unit else {"gain": "1 mm^2"}
    (warning,) = warnings_of(
        load(above + log(with_two_sunless_days, 8, unit=unit), **harvest), "sunless-days"
    )
    assert "2030-03-04" in warning and "2030-03-05" in warning


@pytest.mark.parametrize(
    "content",
    [
        log(with_two_sunless_days, 8, unit="lx"),
        log(with_two_sunless_days, 8, unit="uW/cm^2"),
        log(with_two_sunless_days, 8, unit="W/m^2").replace("light", "DNI"),
        log(lambda day, hour: None if day == 3 and sun(day, hour) else sun(day, hour), 8, unit="W/m^2"),
        log(lambda day, hour: sun(day, hour) * max(0, 1 - day / 8) ** 3, 12, unit="W/m^2"),
        SITE.replace("45", "70") + log(with_two_sunless_days, 8, unit="W/m^2", start=datetime(2030, 11, 20)),
    ],
    ids=["lux", "indoors", "beam", "missing", "fading into a polar night", "polar site"],
)
def test_other_dark_days_are_no_fault(read, content):
    assert not warnings_of(read(content), "sunless-days")


def test_the_sunless_days_of_a_measured_year():
    (warning,) = warnings_of(read_trace(measured_file("year_pvgis_tmy.csv")), "sunless-days")
    assert "05-17" in warning and "05-18" in warning


def test_a_logger_that_starts_again_shows_no_pass(load):
    content = "uptime (s),light (uW)\n" + "".join(f"{600 * (row % 50)},20\n" for row in range(150))
    recording = recording_of(load(content))
    assert [doubt.code for doubt in recording.doubts] == ["clock-restarts"]
    assert recording.simplified(2 * DAY_S / 3, 1.0).doubts == recording.doubts


@pytest.mark.parametrize(("logged_days", "codes"), [(8, []), (2, ["temperature-unknown"])])
def test_harvest_in_air_that_no_nearby_day_gives_shows_no_pass(tmp_path, logged_days, codes):
    celsius = np.where(np.arange(14 * 24) < logged_days * 24, 10, np.nan)
    keys = {"storage.charge_temperature": ["0 degC", "45 degC"], "harvest.temperature": "air"}
    recording = recording_of(outdoors(tmp_path, CELL_NODE, keys | {"harvest.latitude": 50}, celsius=celsius))
    assert [doubt.code for doubt in recording.doubts] == codes
    assert (recording.is_sunlight, recording.latitude_deg) == (True, 50)
