"""Times in several columns: plain from their header, or read by a format that the user gives."""

import re
from datetime import datetime, timedelta

import pytest

import ehpolicy
from ehpolicy.errors import InputError
from ehpolicy.field.uplinks import UplinkOptions
from support import SAMPLES, cli_json, run_cli, warnings_of
from uplinks.reading import read_uplinks

START = datetime(2031, 3, 30, 21)
VALUES = [100 + n * n * 37 % 53 for n in range(60)]


def rows(time_format, step_s=1800, start=START):
    """strftime's lines without leading zeros in any number, and then the value."""
    stamps = ((start + timedelta(seconds=step_s * n)).strftime(time_format) for n in range(len(VALUES)))
    return "".join(
        re.sub(r"\b0+(?=\d)", "", stamp) + f",{v}\n" for stamp, v in zip(stamps, VALUES, strict=True)
    )


def assert_the_readings(trace, step_s=1800, start=START):
    assert trace.values.tolist() == VALUES
    assert (trace.step_s, trace.duration_s, trace.start) == (step_s, step_s * len(VALUES), start)


@pytest.mark.parametrize(
    ("header", "time_format", "step_s"),
    [
        ("date,hour", "%Y%m%d,%H", 3600),
        ("date,hour,minute", "%Y-%m-%d,%H,%M", 1800),
        ("YYYYMMDD,HHMM", "%Y%m%d,%H%M", 300),
        ("DDMMYY,HHMMSS", "%d%m%y,%H%M%S", 5),
        ("YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M", 1800),
        ("YYYY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M", 1800),
        ("jaar,maand,dag,uur", "%Y,%m,%d,%H", 3600),
        ("Day,Month,Year,Hour (local),Minute", "%d,%m,%Y,%H,%M", 1800),
        ("year,day_of_year,hour_minute", "%Y,%j,%H%M", 1800),
        ("Year,Day,Hour", "%Y,%j,%H", 3600),
        ("Year,Month,Day,Hour", "%Y,%b,%d,%H", 3600),
        ("Month,Day,Hour", "%m,%d,%H", 3600),
        ("Month,Day,Time", "%m,%d,%H:%M", 1800),
        ("day,hour", "%j,%H", 3600),
        ("DOY,HHMM", "%j,%H%M", 1800),
    ],
)
def test_a_header_makes_the_times_plain(read, header, time_format, step_s):
    trace = read(f"{header},lux\n" + rows(time_format, step_s))
    assert_the_readings(trace, step_s, START if "%y" in time_format.lower() else None)
    assert trace.warnings == ()


@pytest.mark.parametrize(
    ("time_format", "step_s"),
    [
        ("%d,%m,%Y,%H,%M", 1800),
        ("%m,%d,%Y,%H", 3600),
        ("%Y,%m,%d,%H,%M,%S", 250),
        ("%y,%m,%d,%H", 3600),
        ("101,%Y,%j,%H%M", 900),
        ("%Y,%m,%d", 86_400),
        ("%d,%m,%Y", 86_400),
        ("%j,%H%M", 1800),
        ("%Y_%m_%d_%H_%M", 1800),
    ],
)
def test_unnamed_fields_are_refused_with_flags_that_can_be_pasted(read, time_format, step_s):
    start = START.replace(hour=0) if step_s == 86_400 else START
    content = rows(time_format, step_s, start)
    column = time_format.count(",") + 2
    with pytest.raises(InputError) as refusal:
        read(content, column=column)
    given = re.search(r'column (?P<time_column>\S+) --time-format "(?P<time_format>.*?)"', str(refusal.value))
    given = given.groupdict()
    start = start if "%y" in time_format.lower() else None
    assert_the_readings(read(content, column=column, **given), step_s, start)
    assert read(content, column=column, step_s=step_s).values.tolist() == VALUES


def test_fields_saved_as_floats_and_rows_without_a_time(read):
    lines = re.sub(r"(\d),", r"\1.0,", rows("%Y%m%d,%H", 3600)).splitlines()
    assert_the_readings(read("\n".join(["date,hour,lux", *lines[:9], ",,", *lines[9:]])), 3600)


def test_the_command_takes_a_format():
    path = SAMPLES / "exports" / "split-date-no-header.csv"
    assert "--time-format" in run_cli("trace", path).stderr
    result = cli_json("trace", path, "--time-column", "1,2,3,4,5", "--time-format", "%d %m %Y %H %M")
    assert (result["step_s"], result["mean"], result["start"]) == (1800, 100, "2031-03-14T00:00:00")


@pytest.mark.parametrize(
    ("clock", "step_s"), [("%H", 3600), ("%H%M", 1800), ("%H,%M", 600), ("%H,%M,%S", 20)]
)
def test_an_unnamed_clock_beside_a_date(read, clock, step_s):
    trace = read(rows(f"3047,%Y%m%d,{clock}", step_s), column=4 + clock.count(","))
    assert_the_readings(trace, step_s)
    assert "--time-column 2,3" in warnings_of(trace, "time-format-guessed")[0]


@pytest.mark.parametrize(
    ("header", "time_format", "step_s"),
    [
        ("Y,M,D,hour", "%Y,%m,%d,%H", 3600),
        ("date,hour,m", "%Y-%m-%d,%H,%M", 600),
        ("date,t2", "%y%m%d,%H%M", 1800),
    ],
)
def test_a_header_that_explains_a_part_of_the_times(read, header, time_format, step_s):
    trace = read(f"{header},lux\n" + rows(time_format, step_s))
    assert_the_readings(trace, step_s)
    assert warnings_of(trace, "time-format-guessed")


def test_an_open_order_is_pointed_out(read):
    with pytest.raises(InputError, match=r'"%d %m %Y %H %M".*"%m %d %Y %H %M" fits too'):
        read(rows("%d,%m,%Y,%H,%M", 60, datetime(2031, 3, 4)))


@pytest.mark.parametrize(
    ("written", "options"),
    [
        ("%d~%m~%Y~%I.%M%p", {"time_format": "%d~%m~%Y~%I.%M%p"}),
        ("%Y,%m,%d,%H,%M", {"time_format": "%Y %m %d %H %M"}),
        ("%H,%M,%a %d %B %Y", {"time_format": "%a %d %B %Y %H %M", "time_column": "3, 1, 2"}),
        ("%Y-%m-%d,%H:%M", {"time_format": "%F %R", "time_column": "1,2"}),
        ("%H:%M,%Y-%m-%d", {"time_column": "2,1"}),
    ],
)
def test_a_stated_format(read, written, options):
    assert_the_readings(read(rows(written), **options))


def test_hours_of_sunshine_are_no_time_of_day(read):
    lines = (f"2031-03-{day:02},{day * 5 % 9},100\n" for day in range(1, 20))
    assert read("date,hours,lux\n" + "".join(lines), column="lux").duration_s == 19 * 86_400


def test_a_log_of_uplinks_takes_a_format_too(tmp_path):
    (path := tmp_path / "log.csv").write_text("a,b,c,vbat\n" + rows("%Y,%j,%H%M").replace("\n", "0\n"))
    options = UplinkOptions(column="vbat", time_column="a,b,c", time_format="%Y %j %H%M")
    uplinks = read_uplinks(path, options)
    assert (uplinks.start, uplinks.times_s[-1]) == (START, 59 * 1800)


def test_a_header_in_numbers_is_no_row():
    options = ehpolicy.TraceOptions(3, time_column="1,2", time_format="%j %H%M")
    trace = ehpolicy.read_trace(SAMPLES / "exports" / "day-of-year-hhmm.txt", options)
    assert (trace.samples, trace.step_s, trace.mean, trace.warnings) == (6, 60, 150, ())


@pytest.mark.parametrize("options", [{}, {"time_column": "y,mo,d,h", "time_format": "%Y %m %d %H"}])
def test_hours_from_1_to_24_end_their_rows(read, options):
    header = "y,mo,d,h,lux\n" if options else "year,month,day,hour,lux\n"
    trace = read(header + "".join(f"2031,1,{1 + n // 24},{n % 24 + 1},{n}\n" for n in range(48)), **options)
    assert (trace.start, trace.duration_s, trace.mean) == (datetime(2031, 1, 1), 48 * 3600, 23.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_format": "%Y %Q"}, "unknown code or lacks one"),
        ({"time_format": "YYYY-MM-DD"}, "unknown code or lacks one"),
        ({"time_format": "%Y %M %d %H"}, "unknown code or lacks one"),
        ({"time_format": "%Y %m %d %H %m"}, "a field twice"),
        ({"time_format": "%Y %m %d %I"}, "unknown code or lacks one"),
        ({"time_format": "%Y-%m-%d %H", "time_column": "1,2,3,4"}, "'2031 4 1 3' does not fit"),
        ({"time_column": "1,2,3,4"}, "cannot be read.*--time-format"),
        ({"time_column": "1,9"}, "no column '1,9'"),
    ],
)
def test_refusals(read, options, message):
    with pytest.raises(InputError, match=message):
        read(rows("%Y,%m,%d,%H", 3600), **options)


@pytest.mark.parametrize("joint", ["/", " - "])
def test_an_interval_counts_from_its_start(read, joint):
    moments = [START + timedelta(seconds=1800 * n) for n in range(61)]
    lines = (
        f"{moments[n]:%d.%m.%Y %H:%M}{joint}{moments[n + 1]:%d.%m.%Y %H:%M};{VALUES[n]}" for n in range(60)
    )
    assert_the_readings(read("\n".join(lines)))


def stamped(time_format, step_s, start=START):
    moments = (start + timedelta(seconds=step_s * n) for n in range(len(VALUES)))
    return "".join(f"{at:{time_format}},{value}\n" for at, value in zip(moments, VALUES, strict=True))


@pytest.mark.parametrize(
    ("time_format", "step_s"),
    [("%y%m%d%H%M", 1800), ("%y%m%d%H%M%S", 10), ("%y%m%d%H", 3600), ("%y%m%d", 86400), ("%H%M", 120)],
)
def test_a_clocks_digits_are_not_taken_for_a_count(read, time_format, step_s):
    content = "time,lux\n" + stamped(time_format, step_s)
    with pytest.raises(InputError, match=f'--time-column 1 --time-format "{time_format}"'):
        read(content)
    assert read(content, time_format=time_format).step_s == step_s


def test_a_header_may_spell_a_short_stamp(read):
    trace = read("YYMMDDHHMM,lux\n" + stamped("%y%m%d%H%M", 600))
    assert (trace.start, trace.step_s, trace.values.tolist()) == (START, 600, VALUES)


@pytest.mark.parametrize("offsets_s", [range(0, 3000, 100), [0, 10, 20, 30, 50, 110, 120], range(59)])
def test_unix_time_that_could_be_a_clocks_digits_stays_unix_time(read, offsets_s):
    trace = read("time,lux\n" + "".join(f"{1903010000 + offset_s},5\n" for offset_s in offsets_s))
    assert trace.start.year == 2030


@pytest.mark.parametrize("mark", [" ", ","])
def test_an_intervals_end_is_no_offset_from_utc(read, mark):
    starts = [START + timedelta(minutes=15 * n) for n in range(len(VALUES))]
    lines = (
        f"{at:%Y-%m-%d}{mark}{at:%H:%M}-{at + timedelta(minutes=15):%H:%M},{value}\n"
        for at, value in zip(starts, VALUES, strict=True)
    )
    trace = read(f"date{mark}period,lux\n" + "".join(lines))
    assert (trace.start, trace.step_s, trace.values.tolist()) == (START, 900, VALUES)
    assert read("time,lux\n" + stamped("%Y-%m-%d %H:%M-08:00", 900)).start.utcoffset() == timedelta(hours=-8)


@pytest.mark.parametrize(("fields", "step_s"), [("%H,%d", 3600), ("%H,%M", 600)], ids=["minimum", "minute"])
def test_min_beside_max(read, fields, step_s):
    trace = read("date,hour,min,max\n" + stamped(f"%Y-%m-%d,{fields}", step_s), column="max")
    assert (trace.start, trace.step_s, trace.duration_s) == (START, step_s, step_s * len(VALUES))


@pytest.mark.parametrize(("header", "mark"), [("month", "-"), ("Year,Month", ",")])
def test_a_row_for_each_month_is_refused(read, header, mark):
    content = f"{header},sun (W/m^2)\n" + "".join(f"2031{mark}{month:02},100\n" for month in range(1, 13))
    with pytest.raises(InputError, match="monthly means will not do"):
        read(content)
