"""Wraps, restarts and garbled values of the packet counter."""

import numpy as np
import pytest

from ehpolicy.errors import InputError

NAN = np.nan


@pytest.fixture
def count(read_rows, sent):
    """Read these counters, ten minutes apart. None is a lost uplink."""

    def counted(counters):
        rows = zip(sent(len(counters)), counters, strict=True)
        return read_rows(
            [[time, counter, volts] for (time, _, volts), counter in rows if counter is not None]
        )

    return counted


@pytest.mark.parametrize("bits", [8, 16, 32])
@pytest.mark.parametrize("lost", [0, 3, 40])
def test_a_wrap_is_counted_on(count, bits, lost):
    truth = [
        n if not 0 <= n - 2**bits + lost // 2 < lost else None for n in range(2**bits - 40, 2**bits + 40)
    ]
    log = count([n and n % 2**bits for n in truth])
    assert (list(log.counters), log.runs[-1]) == ([n for n in truth if n], 0)


@pytest.mark.parametrize(
    ("counters", "runs"),
    [
        ([7, 8, 9, 0, 1, 2], [0, 0, 0, 1, 1, 1]),
        ([238, 239, 240, 0, 1, 2], [0, 0, 0, 1, 1, 1]),
        ([900, 901, *[None] * 6, 5, 6], [0, 0, 1, 1]),
        ([0, 0, 0, 1, 0, 1], [0, 1, 2, 2, 3, 3]),
        ([98, 99, 100, *[None] * 155, 0, 1], [0, 0, 0, 1, 1]),
        ([7, 8, "", 0, 1], [0, 0, 0, 1, 1]),
    ],
)
def test_a_restart_begins_a_run(count, counters, runs):
    assert list(count(counters).runs) == runs


@pytest.mark.parametrize(
    ("counters", "expected", "restarts"),
    [
        ([10, 11, 9000, 13, 14], [10, 11, NAN, 13, 14], 0),
        ([10, 11, 0, 13, 14], [10, 11, NAN, 13, 14], 0),
        ([10, 11, 778, 778.5, 14, 15], [10, 11, NAN, NAN, 14, 15], 0),
        ([10, 11, 778, 2, 14, 15], [10, 11, NAN, NAN, 14, 15], 0),
        ([9000, 11, 12, 13, 7000], [NAN, 11, 12, 13, NAN], 0),
        ([50, 51, 52, 9000, 0, 1], [50, 51, 52, NAN, 0, 1], 1),
        ([253, 254, 255, 77, 1, 2], [253, 254, 255, NAN, 257, 258], 0),
    ],
)
def test_a_garbled_counter_is_no_restart(count, counters, expected, restarts):
    log = count(counters)
    np.testing.assert_array_equal(log.counters, expected)
    assert log.runs[-1] == restarts


def test_a_gap_that_may_hide_a_wrap_ends_the_run(count):
    log = count([None if 300 <= n < 600 else n % 256 for n in range(240, 610)])
    assert list(np.bincount(log.runs)) == [60, 10]


def test_packets_that_share_a_stamp_go_by_their_counter(read_rows, sent):
    rows = [
        [time, (242 + 4 * wake + n) % 256, 3.3]
        for wake, (time, *_) in enumerate(sent(6))
        for n in (1, 0, 3, 2)
    ]
    log = read_rows(rows)
    assert (list(log.counters), log.runs[-1]) == (list(range(242, 266)), 0)


def test_a_column_that_never_changes_is_no_counter(count):
    with pytest.raises(InputError, match="always 7; give --counter-column"):
        count([7] * 20)
