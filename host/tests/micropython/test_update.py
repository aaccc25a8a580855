"""What only MicroPython's `update` can meet. c/test_updates.py checks all that it shares with C."""

from dataclasses import replace

import pytest

from device.bench import FOUR_ZONES, INTERVALS, TWO_ZONES
from ehpolicy.table.format import MAX_FRAME_MS
from micropython.harness import Modules
from micropython.virtual_board import PERIOD_MS, Bench


@pytest.fixture(scope="module")
def modules():
    return Modules()


def update(bench, table):
    return bench.modules["ehnode.update"].update(bench, table.to_bytes())


def test_a_node_without_downlinks_does_not_import_it(tmp_path):
    assert "ehnode.update" not in Bench(tmp_path, FOUR_ZONES).run_until(5000).modules.names()


def test_the_longest_frame_at_the_clocks_wrap_needs_only_small_integers(tmp_path, modules):
    bench = Bench(tmp_path, FOUR_ZONES, clock_ms=PERIOD_MS - 3400, modules=modules).run_until(3100)
    longest = replace(INTERVALS, zones=(INTERVALS.zones[0].with_interval(MAX_FRAME_MS), *INTERVALS.zones[1:]))
    assert (bench.elapsed_ms, update(bench, longest)) == (3333, "done")
    assert bench.run_until(200_000).frame_starts() == [3000, 93_333, 183_333]


def test_the_fallback_table_is_a_repeat_too(tmp_path, modules):
    bench = Bench(tmp_path, fallback_table=TWO_ZONES.to_bytes(), modules=modules)
    assert (update(bench, TWO_ZONES), list(tmp_path.iterdir())) == ("repeated", [])


@pytest.mark.parametrize("error", [MemoryError, OSError])
@pytest.mark.parametrize(
    ("method", "result", "table", "starts_ms"),
    [
        ("_mark_spare", "storage failed", FOUR_ZONES, [3000, 4000]),
        ("_use", "done", TWO_ZONES, [3000, 63_333]),
    ],
    ids=["before the mark", "after the mark"],
)
def test_a_failure_with_the_new_table_in_the_buffer_runs_the_stored_one(
    tmp_path, modules, error, method, result, table, starts_ms
):
    bench = Bench(tmp_path, FOUR_ZONES, modules=modules).run_until(3100)
    slots = bench.session.slots

    def fail_once(*_):
        delattr(slots, method)
        raise error

    setattr(slots, method, fail_once)
    assert update(bench, TWO_ZONES) == result
    assert bench.run_until(starts_ms[-1] + 1).frame_starts() == starts_ms
    assert bench.checksum() == table.checksum
