"""Logs that would pass for something else if they were read plainly."""

import json
from datetime import datetime, timedelta

import pytest

from ehpolicy.errors import InputError
from support import warnings_of

START = datetime(2026, 5, 14, 8)
VALUES = [100 + index * 37 % 50 for index in range(30)]


def rows(pattern, start=START, step_s=60):
    """A line for each value, with {t} its time, {later} a second on, {n} its number and {v} the value."""
    moments = (start + timedelta(seconds=step_s * n) for n in range(len(VALUES)))
    return "".join(
        pattern.format(t=t, later=t + timedelta(seconds=1), n=n, v=VALUES[n]) + "\n"
        for n, t in enumerate(moments)
    )


def assert_the_readings(trace, step_s=60):
    assert trace.values.tolist() == pytest.approx(VALUES)
    assert trace.duration_s == pytest.approx(step_s * len(VALUES))


@pytest.mark.parametrize(
    ("content", "entity"),
    [
        ("time,parameter,value\n" + rows("{t},lux,{v}\n{later},heat,21.5"), "lux"),
        ("time,what,value\n" + rows("{t},lux,{v}\n{t},heat,21.5"), "lux"),
        (rows("{t} home/lux {v}\n{later} home/heat 21.5"), "home/lux"),
        ("time,node,lux\n" + rows("{t},1,{v}\n{later},2,7"), "1"),
        ("time,site,lux\n" + rows("{t},north,7") + rows("{t},south,{v}"), "south"),
    ],
    ids=["by name", "at one time", "without a header", "by number", "one after the other"],
)
def test_rows_of_several_sensors_are_not_averaged(read, content, entity):
    with pytest.raises(InputError, match=f"mix .*'{entity}'.*--entity"):
        read(content)
    assert_the_readings(read(content, entity=entity))


def test_labels_that_take_turns_may_be_one_series(read):
    content = "time,coil,lux\n" + rows("{t},#,{v}")
    content = content.replace("#", "{}").format(*"ab" * 15)
    assert_the_readings(read(content, entity="all"))
    assert_the_readings(read(content.replace("coil", "state")))
    assert_the_readings(read("date,dow,lux\n" + rows("{t:%Y-%m-%d,%a},{v}", step_s=86400)), 86400)


def test_a_sensor_that_follows_a_long_run_of_a_switch(read):
    switch = rows("switch.a,on,{t}\nswitch.a,off,{later}") * 30
    content = "entity_id,state,last_changed\n" + switch + rows("sensor.b,{v},{t}")
    assert_the_readings(read(content, entity="sensor.b"))


def test_a_meter_that_changes_its_range(read):
    content = "time,value,unit\n" + rows("{t},{v},mV DC").replace(",137,mV", ",0.137,V")
    assert_the_readings(read(content))
    assert read(content).unit == "mV"


def test_each_column_has_its_own_column_of_units(read):
    assert read("time,cell,unit,light,unit\n" + rows("{t},3.3,V,{v},lx"), column="light").unit == "lx"


def test_an_unknown_unit_is_not_mixed_with_another(read):
    with pytest.raises(InputError, match="mix lx and °C"):
        read("time,value,unit\n" + rows("{t},{v},lx") + "2026-05-14 09:00:00,21,°C\n")


@pytest.mark.parametrize("header", ["time,heat,P (mW)", "time,P (uW),heat"])
def test_joined_logs_must_keep_their_columns(read, header):
    content = "time,P (mW),heat\n" + rows("{t},{v},21") + header + "\n"
    with pytest.raises(InputError, match="row 32: a new header"):
        read(content + rows("{t},{v},21", START + timedelta(minutes=30)), column=2)


@pytest.mark.parametrize("unset", [datetime(1970, 1, 1), datetime(2000, 1, 1), datetime(2106, 2, 7)])
def test_a_clock_that_was_not_set_is_refused(read, unset):
    content = "time,lux\n" + rows("{t},{v}").replace(str(START), str(unset))
    with pytest.raises(InputError, match=rf"{unset:%Y-%m-%d}.*not set.*--step"):
        read(content)
    assert_the_readings(read(content, step_s=60))


@pytest.mark.parametrize(
    "start", [START, datetime(2026, 12, 28), datetime(2026, 2, 25), datetime(2028, 2, 25)], ids=str
)
def test_dates_without_a_year(read, start):
    trace = read(rows("{t:%b %d %H:%M:%S},{v}", start, 6 * 3600))
    assert_the_readings(trace, 6 * 3600)
    assert trace.start is None


def test_a_clock_in_columns_without_a_date(read):
    assert_the_readings(read("hour,minute,second,lux\n" + rows("{t:%H,%M,%S},{v}", step_s=250)), 250)


def test_an_oscilloscope_names_its_time_by_the_unit(read):
    assert_the_readings(read("x-axis,1\nsecond,Volt\n" + rows("+{n}.0E-03,+{v}.0E+00")), 1e-3)


def test_hours_or_minutes(read):
    content = "time,lux\n" + rows("00:{n:02},{v}")
    assert "--time-unit s" in warnings_of(read(content), "hours-or-minutes")[0]
    assert_the_readings(read(content, time_unit="s"), 1)
    assert read(content, time_unit="min").warnings == ()
    assert_the_readings(read(content, time_unit="min"))


def test_milliseconds_that_look_like_unix_time(read):
    content = "time,lux\n" + rows("7000{n:02}000,{v}")
    assert "--time-unit" in warnings_of(read(content), "time-unit-guessed")[0]
    assert_the_readings(read(content, time_unit="ms"), 1)


def test_intervals_are_not_taken_for_times(read):
    content = "delta time (ms),lux\n" + "".join(f"{999 + n % 3},{v}\n" for n, v in enumerate(VALUES))
    with pytest.raises(InputError, match=r"no elapsed time.*--step"):
        read(content)
    assert_the_readings(read(content, step_s=1), 1)


def test_a_logger_that_rests_at_night(read):
    days = (START + timedelta(days=day) for day in range(3))
    content = "time,lux\n" + "".join(rows("{t},{v}", day).replace(",100\n", ",137\n") for day in days)
    assert "--on-change" in warnings_of(read(content), "maybe-on-change")[0]
    assert read(content, on_change=True).missing == 0


def test_json_with_objects_inside(read):
    records = [{"t": 60 * n, "rssi": -70, "payload": {"lux": v}} for n, v in enumerate(VALUES)]
    with pytest.raises(InputError, match=r"'payload\.lux'"):
        read(json.dumps(records))
    assert_the_readings(read(json.dumps(records), column="lux"))


def test_an_energy_is_not_passed_off_as_a_power(read):
    assert warnings_of(read("time,yield (Wh)\n" + rows("{t},{v}")), "energy-per-row")


def test_lines_without_numbers_are_refused_with_an_example(read):
    with pytest.raises(InputError, match="such as 'lux is x123'"):
        read(rows("lux is x{v}"))


@pytest.mark.parametrize("block_chars", [1, 100, 10**6])
def test_a_long_row_is_found_among_plain_numbers(read, monkeypatch, block_chars):
    monkeypatch.setattr("ehpolicy.tabular.blocks._BLOCK_CHARS", block_chars)
    lines = [f"{second},5" for second in range(100)]
    lines[70], lines[80] = "70,571,5", "80"
    trace = read("t (s),lux\n" + "\n".join(lines))
    assert (trace.samples, trace.missing, trace.mean) == (100, 2, 5)
    assert "row 72" in warnings_of(trace, "overlong-rows")[0]


def test_a_header_in_capitals(read):
    assert read("time,power (µW)\n".upper() + rows("{t},{v}")).unit == "uW"
    assert warnings_of(read("time,power (mW)\n".upper() + rows("{t},{v}")), "mega-unit")
