"""Order, duplicates, and clocks that were not set."""

import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from support import warnings_of


@pytest.fixture(params=["with a counter", "without"])
def times_of(request, read_rows):
    """The stamps that are kept, read once with the counter and once without."""

    def kept(rows):
        log = read_rows(rows, counter_column=None if request.param == "with a counter" else "none")
        return [log.start + timedelta(seconds=time_s) for time_s in log.times_s]

    return kept


def stamps(rows):
    return [row[0] for row in rows]


@pytest.mark.parametrize(
    "disorder",
    [
        lambda rows: rows[::-1],
        lambda rows: random.Random(1).sample(rows, len(rows)),
        lambda rows: rows[:60] + rows[40:],
        lambda rows: rows[60:] + rows[25:65] + rows[:30],
        lambda rows: rows[:10] + rows[11:70] + rows[10:11] + rows[70:],
        lambda rows: rows[:20] + rows[50:70] + rows[20:50] + rows[70:],
    ],
    ids=["newest first", "shuffled", "overlap", "downloads backwards", "a late row", "downloads swapped"],
)
def test_disorder_loses_no_row(times_of, sent, disorder):
    assert times_of(disorder(sent(90))) == stamps(sent(90))


@pytest.mark.parametrize(
    "unset", ["1970-01-01", "2000-01-01", "2036-02-07 06:28", "2106-02-07", "2025-03-01"]
)
def test_rows_of_an_unset_clock_are_left_out(times_of, sent, unset):
    before, after = sent(40), sent(40, "2025-05-05 09:00", first=6)
    rows = sent(3, unset, first=97) + before + sent(6, unset, first=0, volts=2.5) + after
    assert times_of(rows) == stamps(before + after)


@pytest.mark.parametrize("built", ["2025-05-05", "2025-05-05 01:03", "2025-04-01"])
def test_a_clock_that_falls_back_for_good(times_of, sent, built):
    rows = sent(60, first=0)
    assert times_of(rows + sent(40, built, first=0, volts=2.5)) == stamps(rows)


@pytest.mark.parametrize("place", [0, 20, 49])
@pytest.mark.parametrize("year", [2015, 2029])
def test_one_garbled_stamp(times_of, sent, place, year):
    rows = sent(50)
    rows[place][0] = rows[place][0].replace(year=year)
    assert times_of(rows) == stamps(rows[:place] + rows[place + 1 :])


def test_gaps_of_years_and_old_dates_are_kept(times_of, sent):
    rows = sent(20, "1990-01-01") + sent(5, "1990-08-01", first=0) + sent(60, "1994-02-02", first=5)
    assert times_of(rows) == stamps(rows)


def test_unix_time_that_begins_unset(read_rows):
    log = read_rows([[600 * n + (1_750_000_000 if n >= 30 else 0), n, 3.3] for n in range(50)])
    assert (log.start, len(log.times_s)) == (datetime.fromtimestamp(1_750_018_000, UTC), 20)
    assert "30" in warnings_of(log, "wrong-clock")[0]


def test_uptime_that_restarts_is_joined(read_rows):
    log = read_rows([[60 * n, n, volts] for volts in (3.3, 3.1) for n in range(20)], "time_s,seq,vbat")
    assert (list(log.times_s), list(log.runs)) == (list(range(0, 2400, 60)), [0] * 20 + [1] * 20)


def test_a_clock_put_back_a_little_does_not_shuffle_the_counter(read_rows, sent):
    log = read_rows(sent(30) + sent(30, "2025-05-05 04:25", first=130))
    assert (len(log.times_s), log.runs[-1]) == (57, 0)


def test_a_second_gateways_copies(times_of, sent):
    rows = [[time + timedelta(seconds=late), *rest] for time, *rest in sent(20) for late in (0, 0.25, 1)]
    assert times_of(rows) == stamps(sent(20))


def test_a_retransmission_is_one_packet(read_rows, sent):
    rows = sent(20)
    log = read_rows([*rows[:6], [rows[5][0] + timedelta(seconds=50), *rows[5][1:]], *rows[6:]])
    assert list(log.counters) == list(range(100, 120))
    assert "duplicates of an uplink: 1, left out" in log.notes


@pytest.mark.parametrize("zone", ["Europe/Berlin", None])
def test_the_end_of_summer_time(read_rows, sent, zone):
    rows = sent(18, "2025-10-26") + sent(18, "2025-10-26 02:00", first=118)
    log = read_rows(rows, timezone=zone)
    assert list(np.diff(log.times_s)) == [600] * 35
    assert log.start.utcoffset() == (timedelta(hours=2) if zone else None)


def test_uplinks_lost_in_that_night_are_no_clock_change(read_rows, sent):
    rows = sent(36, "2025-03-30")
    assert read_rows(rows[:12] + rows[18:]).times_s[-1] == 35 * 600
