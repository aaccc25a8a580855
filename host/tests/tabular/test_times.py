"""Spellings of time, clocks that jump, and the rules for holding values."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ehpolicy.errors import InputError
from support import warnings_of

START = datetime(2026, 3, 9, 22, 30)
MOMENTS = [START + timedelta(minutes=30 * index) for index in range(40)]


def log(times, values=None, header="time,lux"):
    values = range(1, len(times) + 1) if values is None else values
    return header + "\n" + "".join(f"{time},{value}\n" for time, value in zip(times, values, strict=True))


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M:%S+05:30", "%Y-%m-%d %H:%M:%S -0500"),
        *("%Y-%m-%d %H:%M:%S CET", "%Y/%m/%d %H:%M", "%Y-%m-%d_%H-%M-%S", "%Y%m%dT%H%M%S", "%Y%m%d:%H%M"),
        *(
            "%Y%m%d%H%M%S",
            "%Y%m%d%H%M",
            "%d.%m.%Y %H:%M",
            "%d.%m.%y %H.%M.%S",
            "%d/%m/%Y %H:%M",
            "%m/%d/%Y %H:%M",
        ),
        *(
            "%m/%d/%y %I:%M:%S %p",
            "%y-%m-%d %H:%M",
            "%d-%b-%Y %H:%M:%S",
            "%d %B %Y %H:%M",
            "%a %b %d %H:%M:%S %Y",
        ),
        *(
            '"%b %d, %Y, %I:%M\u202f%p"',
            '"%a, %d %b %Y %H:%M:%S GMT"',
            "%H:%M:%S %d/%m/%Y",
            "[%Y-%m-%d %H:%M:%S]",
        ),
        *('"%Y-%m-%d %H:%M:%S,000"', "%Y年%m月%d日 %H:%M", "%d. Mär %Y %H:%M", "%d/%m/%Y - %Hh%M"),
    ],
)
def test_stamps(read, form):
    trace = read(log([moment.strftime(form) for moment in MOMENTS]))
    assert trace.edges_s.tolist() == [1800 * index for index in range(41)]
    assert trace.start.replace(tzinfo=None) == START


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("date,time", "%d/%m/%Y,%H:%M"),
        ("time,date", "%H:%M:%S,%Y-%m-%d"),
        ("date,time", "%Y%m%d,%H:%M"),
        ("date,time", "%Y-%m-%d 00:00:00,%H:%M"),
        ("date,time", "%Y%m%d,%H%M%S"),
        ("date,time,half", "%m/%d/%Y,%I:%M,%p"),
        ("date,hour,minute", "%Y-%m-%d,%H,%M"),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M"),
        ("Year,DOY,MST", "%Y,%j,%H%M"),
    ],
)
def test_stamps_over_several_columns(read, header, form):
    trace = read(log([moment.strftime(form) for moment in MOMENTS], header=f"{header},lux"))
    assert (trace.duration_s, trace.step_s, trace.mean) == (40 * 1800, 1800, pytest.approx(20.5))
    assert trace.start.replace(tzinfo=None) == START


def test_stamps_without_leading_zeros(read):
    trace = read(log([f"{m.month}/{m.day}/{m.year} {m.hour}:{m.minute}" for m in MOMENTS]))
    assert (trace.start, trace.duration_s) == (START, 40 * 1800)


@pytest.mark.parametrize("scale", [1, 10**3, 10**6, 10**9])
def test_unix_time(read, scale):
    trace = read(log([(1_773_388_800 + 15 * index) * scale for index in range(4)], header="x1,lux"))
    assert (trace.start, trace.step_s) == (datetime(2026, 3, 13, 8, tzinfo=UTC), 15)


def test_spreadsheet_day_numbers(read):
    trace = read(log([f"{46094 + index / 144:.5f}" for index in range(5)]))
    assert (trace.start, trace.step_s) == (datetime(2026, 3, 13), 600)


@pytest.mark.parametrize(
    ("heading", "step_s"),
    [
        ("t [ms]", 0.005),
        ("millis", 0.005),
        ("Time (s)", 5),
        ("elapsed_min", 300),
        ("timeMs", 0.005),
        ("hours", 18e3),
    ],
)
def test_elapsed_time_takes_its_unit_from_the_header(read, heading, step_s):
    trace = read(log([0, 5, 10], header=f"{heading},lux"))
    assert (trace.step_s, trace.start, trace.warnings) == (step_s, None, ())


def test_elapsed_time_without_a_unit_is_not_guessed_silently(read):
    assert "--time-unit" in warnings_of(read(log([0, 5, 10])), "time-unit-guessed")[0]
    assert read(log([0, 5, 10]), time_unit="ms").step_s == 0.005


@pytest.mark.parametrize("times", [["23:59:00", "00:00:00", "00:01:00"], ["23:59", "24:00", "24:01"]])
def test_times_of_day_run_through_midnight(read, times):
    assert read(log(times)).edges_s.tolist() == [0, 60, 120, 180]


@pytest.mark.parametrize(
    ("times", "code"),
    [([5, 15, 25, 5, 15], "clock-restarts"), ([2**32 - 26, 2**32 - 16, 2**32 - 6, 4, 14], "clock-overflows")],
)
def test_a_counter_that_starts_again_is_joined(read, times, code):
    trace = read(log(times, header="millis,lux"))
    assert (trace.values.tolist(), trace.duration_s) == ([1, 2, 3, 4, 5], pytest.approx(0.05))
    assert warnings_of(trace, code)


def test_day_or_month(read):
    days = ["01/02/2026", "02/02/2026", "03/02/2026"]
    with pytest.raises(InputError, match="--date-order dmy or mdy"):
        read(log(days))
    assert read(log(days), date_order="dmy").duration_s == 3 * 86400
    assert read(log(days), date_order="mdy").edges_s[1] == 31 * 86400
    assert read(log(days, header="day (DD/MM/YYYY),lux")).duration_s == 3 * 86400
    assert (
        "--date-order"
        in warnings_of(read(log(["01/02/2026 10:00", "01/02/2026 11:00"])), "date-order-guessed")[0]
    )


@pytest.mark.parametrize("step_min", [1, 30, 60])
@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("newest_first", [True, False])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        *(("Europe/Berlin", day) for day in ((2026, 3, 28), (2026, 10, 24))),
        *(("America/Denver", day) for day in ((2026, 3, 7), (2026, 10, 31))),
        ("Australia/Sydney", (2026, 4, 3)),
    ],
)
def test_clock_changes(read, zone, day, newest_first, named, step_min):
    count = 48 * 60 // step_min
    moments = (datetime(*day, tzinfo=UTC) + timedelta(minutes=step_min * index) for index in range(count))
    times = [f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" for moment in moments]
    way = -1 if newest_first else 1
    trace = read(log(times[::way], range(count)[::way]), timezone=zone if named else None)
    assert np.array_equal(trace.edges_s, np.arange(count + 1) * step_min * 60)
    assert np.array_equal(trace.values, np.arange(count))
    assert warnings_of(trace, "clock-change") or any("clock change" in note for note in trace.notes)


def test_a_lost_hour_on_an_ordinary_night_is_no_clock_change(read):
    times = [f"2026-03-22 {time}" for time in ("01:00", "01:30", "03:00", "03:30")]
    assert read(log(times)).duration_s == 3 * 3600


def test_a_time_that_the_zone_skips_is_refused(read):
    times = [f"2026-03-29 0{hour}:00" for hour in range(5)]
    with pytest.raises(InputError, match="02:00:00 does not exist"):
        read(log(times), timezone="Europe/Berlin")
    assert read(log(times), timezone="+01:00").duration_s == 5 * 3600


def test_time_that_comes_again_with_other_values_is_refused(read):
    content = log(MOMENTS[:4] * 2)
    with pytest.raises(InputError, match=r"goes back after 2026-03-10 00:00.*--step"):
        read(content)
    assert read(content, step_s=1800).values.tolist() == [1, 2, 3, 4, 5, 6, 7, 8]


def test_shuffled_rows_are_sorted(read):
    order = np.random.default_rng(1).permutation(40)
    assert read(log([MOMENTS[index] for index in order], order)).values.tolist() == list(range(40))


def test_rows_faster_than_their_stamps_are_spread(read):
    trace = read(log([START + timedelta(seconds=index // 4) for index in range(12)]))
    assert (trace.samples, trace.step_s, trace.duration_s) == (12, 0.25, 3)


def test_a_value_holds_until_the_next_row_and_the_last_for_a_median_step(read):
    trace = read(log([0, 10, 20, 50], [1, 2, 3, 4], "t (s),lux"))
    assert (trace.edges_s.tolist(), trace.mean) == ([0, 10, 20, 50, 60], pytest.approx(160 / 60))


@pytest.mark.parametrize(("interval", "missing_s"), [(1.0, 0), (1.01, 1.01)])
def test_more_than_ten_steps_is_a_gap(read, interval, missing_s):
    times = [0.1, 0.2, 0.3, 0.3 + interval, 0.4 + interval]
    assert read(log(times, [5] * 5, "t (s),lux")).missing_s == pytest.approx(missing_s)


def test_rows_written_on_change_have_no_gaps(read):
    times, values = [0, 3, 20, 21, 900, 960], [1, 2, 3, 4, 5, 6]
    inferred = read(log(times, values, "t (s),lux"))
    assert inferred.missing == 0
    assert "--no-on-change" in warnings_of(inferred, "on-change-guessed")[0]
    assert read(log(times, values, "t (s),lux"), on_change=False).missing_s == 879
    assert read(log(times, [1] * 6, "t (s),lux")).missing_s == 879
    assert read(log(times, [1] * 6, "t (s),lux"), on_change=True).missing == 0


def test_a_step_that_agrees_with_the_file_keeps_its_gaps(read):
    content = log([0, 1, 2, 50, 51], [5] * 5, "t (s),lux")
    assert read(content, step_s=1).missing_s == 48
    replaced = read(content, step_s=60)
    assert (replaced.duration_s, len(warnings_of(replaced, "step-replaced"))) == (300, 1)
