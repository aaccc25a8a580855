"""The file that `ehpolicy weather` saves: its sun, its temperature, and its copies from a spreadsheet."""

import functools
import io
import json
import re

import numpy as np
import pandas as pd
import pvlib
import pytest

import ehpolicy
from ehpolicy import InputError, TraceOptions
from ehpolicy.harvest import read_temperature
from ehpolicy.harvest.site import Site
from ehpolicy.harvest.weather.reply import checked_years
from ehpolicy.harvest.weather.saved import as_csv
from pvgis_stand_in import reply, sky
from support import EXAMPLES, warnings_of

PLACES = {
    "Turin": (45.07, 7.69),
    "Cape Town": (-33.92, 18.42),
    "Auckland": (-36.85, 174.76),
    "Honolulu": (21.31, -157.86),
    "Tromsø": (69.65, 18.96),
}
EAST_WALL = {"tilt_deg": 90, "azimuth_deg": 90}  # it shows up any shift of the clock


def clear_leap_year(place):
    latitude, longitude = PLACES[place]
    query = {"lat": latitude, "lon": longitude, "startyear": 2020, "endyear": 2020, "components": "1"}
    return reply(query, is_clear=True)


@functools.cache
def saved(place):
    document = io.StringIO(json.dumps(clear_leap_year(place)))
    hours, about = pvlib.iotools.read_pvgis_hourly(document, "json", map_variables=False)
    return as_csv(checked_years(hours, about, Site(*PLACES[place]))[0])


@pytest.mark.parametrize("place", PLACES)
def test_a_tilt_is_what_pvlib_makes_of_the_true_sky(read, place):
    true = sky(*PLACES[place], 2020, 2020, True)
    to_equator = 180 if PLACES[place][0] > 0 else 0
    for options, azimuth_deg in (({"tilt_deg": 50}, to_equator), (EAST_WALL, 90)):
        expected = pvlib.irradiance.get_total_irradiance(
            *(options["tilt_deg"], azimuth_deg, true.apparent_zenith, true.azimuth),
            *(true.dni, true.ghi, true.dhi, pvlib.irradiance.get_extra_radiation(true.index)),
            albedo=0.2,
            model="haydavies",
        )
        trace = read(saved(place), **options)
        np.testing.assert_allclose(trace.values, expected.poa_global, atol=2)
        assert (trace.start.isoformat(), trace.warnings) == ("2020-01-01T00:00:00+00:00", ())


@pytest.mark.parametrize("place", PLACES)
def test_under_a_clear_sky_east_and_west_walls_get_the_same(read, place):
    east, west = (read(saved(place), tilt_deg=90, azimuth_deg=side).mean for side in (90, 270))
    assert east == pytest.approx(west, rel=0.02)


def test_a_low_sun_makes_no_strong_beam_of_little_light(read):
    sunrise = "2020-01-05T07:10Z"  # the sun is 0.2° high
    text = re.sub(f"{sunrise},[^,]*,[^,]*", f"{sunrise},8,3", saved("Turin"))
    assert 8 < read(text, tilt_deg=90, azimuth_deg=120).values[4 * 24 + 7] < 125  # unbounded, above 1,000


def test_a_level_download_from_the_web_page_can_be_tilted_too(read):
    by_hand = read(json.dumps(clear_leap_year("Turin")), **EAST_WALL)
    np.testing.assert_allclose(by_hand.values, read(saved("Turin"), **EAST_WALL).values, atol=0.01)
    with pytest.raises(InputError, match="no irradiance on level ground"):
        read(json.dumps(reply({"lat": 45, "lon": 8, "angle": 30})), **EAST_WALL)


def test_the_air_reaches_the_keys_for_cold(tmp_path):
    (path := tmp_path / "w.csv").write_text(saved("Tromsø"))
    air_c = sky(*PLACES["Tromsø"], 2020, 2020, True).air
    np.testing.assert_allclose(read_temperature(path, TraceOptions(), None).celsius, air_c, atol=0.006)
    cold = {"harvest.trace": str(path), "storage.cold": {"at": "-20 degC", "capacity": "70%"}}
    scenario = ehpolicy.load(EXAMPLES / "mesh-18650.toml", cold | {"harvest.panel.tilt": 60})
    recording = scenario.cases[0].harvest.recording
    assert recording.celsius.min() == pytest.approx(air_c.min(), abs=0.006)
    assert warnings_of(scenario, "charging-blocked") and not recording.power_w[recording.celsius < 0].any()


def dates_as(form):
    stamp = r"(\d{4})-(\d\d)-(\d\d)T(\d\d:\d\d)Z"
    return lambda text: re.sub(stamp, form, text)


def with_rows(text, change):
    top, _, table = text.partition("\n\n")
    return f"{top}\n\n{change(pd.read_csv(io.StringIO(table))).to_csv(index=False)}"


SAVED_AGAIN = {
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "padded": lambda text: "".join(line + "," * (4 - line.count(",")) + "\r\n" for line in text.split("\n")),
    "month first": dates_as(r"\2/\3/\1 \4"),
    "day first": dates_as(r"\3.\2.\1 \4"),
    "another title": lambda text: "The orchard\n" + text.partition("\n")[2],
    "no empty line": lambda text: text.replace("\n\n", "\n"),
    "newest first": lambda text: with_rows(text, lambda rows: rows[::-1]),
    "other columns": lambda text: with_rows(text, lambda rows: rows.iloc[:, ::-1].assign(remark="fine")),
}


@pytest.mark.parametrize("change", SAVED_AGAIN)
def test_a_copy_from_a_spreadsheet_has_the_same_site_and_times(read, change):
    copy, original = (read(edit(saved("Honolulu")), **EAST_WALL) for edit in (SAVED_AGAIN[change], str))
    assert (copy.start, copy.latitude_deg, copy.warnings) == (original.start, 21.31, ())
    assert np.array_equal(copy.values, original.values)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2020-01-02T03:30Z", "#####", "row 33: the time cannot be read"),
        ("2020-01-02T03:30Z,", "2020-01-02T03:30Z,Mai ", "row 33: 'Mai .*' is not a number"),
        ("2020-01-02T03:30Z", "2020-01-02T02:30Z", "row 33 lies in the same hour"),
        ("time (UTC)", "local time", r"the heading 'time \(UTC\)' is missing"),
        ("21.31,-157.86", "2131,-15786", "needs a weather file that gives its site"),
        ("-157.86", "22.14", "daylight while the sun is down"),
    ],
)
def test_a_damaged_copy_is_refused(read, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(saved("Honolulu").replace(old, new), **EAST_WALL)


def test_an_emptied_cell_is_missing_time(read):
    trace = read(re.sub("(2020-06-01T..:10Z),[^,]*", r"\1,", saved("Turin")), tilt_deg=30)
    assert trace.missing == 24 and warnings_of(trace, "missing-time")


@pytest.mark.parametrize(
    "change", [{"harvest.trace": "absent.csv"}, {"harvest.trace": None}, {"harvest": None}]
)
def test_a_scenario_without_weather_says_where_to_get_it(change):
    with pytest.raises(InputError, match="ehpolicy weather --latitude"):
        ehpolicy.load(EXAMPLES / "solar-lora.toml", change)
