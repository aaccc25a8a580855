"""The core on a board whose clock the test owns."""

import dataclasses
import itertools
import struct
import types
import zlib

import pytest

from device.bench import (
    BAD_TABLES,
    FORMAT_1,
    FOUR_ZONES,
    INTERVALS,
    SWITCHING,
    TWO_ZONES,
    changed_firmware,
    in_format_1,
    stored_slot,
)
from ehpolicy.device.protocol import parse_decision, words
from ehpolicy.table import Table, Zone
from ehpolicy.table.slots import generation_mark
from micropython.harness import Modules, on_chip, run_script, small
from micropython.virtual_board import PERIOD_MS, Bench
from table.random_tables import host_table, near_tables, valid_tables


def test_the_core_imports_no_hardware(tmp_path):
    imported = Bench(tmp_path).modules.names()
    assert {name for name in imported if not name.startswith("ehnode.")} == {"micropython", "os"}


@pytest.mark.parametrize("given", [{}, {"binascii": types.SimpleNamespace()}], ids=["built in", "lacking"])
def test_the_checksum_is_right_on_every_build(given):
    crc32, data = Modules(**given)["ehnode.table"].crc32, bytearray(range(256))
    for end in range(0, 256, 5):
        assert crc32(data, end) == struct.pack("<I", zlib.crc32(data[:end]))


def test_the_harness_notices_a_large_integer():
    with pytest.raises(OverflowError):
        Modules()["ehnode.lines"]._crc16(small(2**22), 0)


@pytest.mark.parametrize("clock_ms", [0, *(PERIOD_MS - before for before in (1, 3000, 3333, 3500, 4000))])
def test_a_frame_reads_first_and_spreads_its_packets_even_as_the_clock_wraps(tmp_path, clock_ms):
    frame = [(0, "read"), (0, "send"), (333, "send"), (666, "send"), (666, "read")]
    log = Bench(tmp_path, FOUR_ZONES, clock_ms=clock_ms).run_until(6000).log
    assert log == [(start + offset, what) for start in (3000, 4000, 5000) for offset, what in frame]


def test_the_longest_frame_and_the_most_packets_stay_small_integers(tmp_path):
    frame_ms = 2**29 - 1
    table = Table(
        frame_ms, "mV", (Zone(0, 0, 0, 0, None, 0), Zone(65535, 65535, 65535, 65535, -32767, 65535))
    )
    bench = Bench(tmp_path, table)
    bench.reading = 65535
    bench.run_until(3000 + frame_ms).reading = 0
    assert sum(what == "send" for _, what in bench.log) == 65535
    assert bench.run_until(3000 + 6 * frame_ms).frame_starts() == [3000 + n * frame_ms for n in range(6)]


@pytest.mark.parametrize("slept", [lambda ms: (ms + 1) // 2, lambda ms: ms + 7], ids=["early", "late"])
def test_frames_do_not_drift_when_sleep_is_inexact(tmp_path, slept):
    bench = Bench(tmp_path, FOUR_ZONES)
    bench.slept, bench.send_ms = slept, 50
    starts = bench.run_until(103_000).frame_starts()
    assert len(starts) == 100
    assert all(0 <= start - due <= 7 for start, due in zip(starts, itertools.count(3000, 1000), strict=False))


def test_frames_do_not_drift_when_the_clock_ticks_between_two_readings(tmp_path):
    bench = Bench(tmp_path, FOUR_ZONES)

    def now_ms():
        bench.elapsed_ms += 1
        return bench.elapsed_ms

    bench.now_ms = now_ms
    starts = bench.run_until(103_000).frame_starts()
    assert starts[-1] - starts[1] == 1000 * (len(starts) - 2)


def test_frames_missed_in_a_stall_are_not_made_up(tmp_path):
    bench = Bench(tmp_path, FOUR_ZONES).run_until(4000)
    bench.elapsed_ms += 10_500
    assert bench.run_until(16_000).frame_starts() == [3000, 14_500, 15_500]


def test_the_frame_count_is_low_only_after_a_boot(tmp_path):
    bench = Bench(tmp_path, TWO_ZONES)
    bench.firmware._node.count = 0xFFFE
    counts = [parse_decision(message.payload)[0] for _, message in bench.run_until(183_000).messages[1:]]
    assert counts == [0xFFFE, 0xFFFF, 0x8000]


def test_a_host_that_dies_does_not_leave_the_node_in_a_test(tmp_path):
    bench = Bench(tmp_path, FOUR_ZONES)
    bench.ask("H")
    bench.ask("T", words(0, 3))
    assert bench.run_until(31_000).frame_starts() == [30_000]
    assert bench.ask("F", words(0, 0)).payload == words(4, 0)


def test_a_request_in_mid_frame_drops_the_other_packets(tmp_path):
    bench = Bench(tmp_path, FOUR_ZONES).run_until(3000)
    bench.ask("H")
    assert bench.run_until(33_000).log == [(3000, "read"), (3000, "send"), (3000, "read")]


@pytest.mark.parametrize(
    "tables", [[], [dataclasses.replace(FOUR_ZONES, unit="level")]], ids=["none", "unit"]
)
def test_without_a_table_that_it_can_follow_the_node_is_idle_and_listens(tmp_path, tables):
    bench = Bench(tmp_path, *tables).run_until(100_000)
    assert (bench.log, bench.ask("H").letter) == ([], "H")


DAMAGED_SLOTS = {
    "empty file": b"",
    "all 0xFF": b"\xff" * 66,
    "void mark": bytes(4) + FOUR_ZONES.to_bytes(),
    **{fault: generation_mark(1) + data for fault, data in BAD_TABLES.items() if "too long" not in fault},
}


@pytest.mark.parametrize("fault", DAMAGED_SLOTS)
def test_a_damaged_slot_gives_the_previous_table_or_none(tmp_path, fault):
    assert Bench(tmp_path, TWO_ZONES, DAMAGED_SLOTS[fault]).checksum() == TWO_ZONES.checksum
    alone = Bench(tmp_path, DAMAGED_SLOTS[fault], DAMAGED_SLOTS[fault]).run_until(100_000)
    assert (alone.checksum(), alone.log) == (0, [])


@pytest.mark.parametrize(
    ("generations", "winner"), [((0, 1), 1), ((2, 1), 0), ((65535, 0), 1), ((0, 65535), 0), ((5, 5), 0)]
)
def test_the_newest_slot_wins_across_the_wrap(tmp_path, generations, winner):
    tables = (TWO_ZONES, FOUR_ZONES)
    slots = [generation_mark(n) + table.to_bytes() for n, table in zip(generations, tables, strict=True)]
    assert Bench(tmp_path, *slots).checksum() == tables[winner].checksum


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_slot_boots(tmp_path, version):
    slot, table = stored_slot(version)
    assert Bench(tmp_path, slot).checksum() == table.checksum


def test_an_update_after_the_last_generation_wins(tmp_path):
    bench = Bench(tmp_path, generation_mark(65535) + FOUR_ZONES.to_bytes())
    data = in_format_1(TWO_ZONES).to_bytes()
    requests = [("H", b""), ("B", words(38)), ("W", words(0) + data[:32]), ("W", words(32) + data[32:])]
    assert [bench.ask(*request).letter for request in [*requests, ("C", b"")]] == list("HBWWC")
    assert (tmp_path / "slot1.bin").read_bytes() == struct.pack("<HH", 0, 65535) + data
    assert Bench(tmp_path).checksum() == in_format_1(TWO_ZONES).checksum


def test_a_stored_table_that_the_radio_cannot_send_is_passed_over(tmp_path):
    unsuitable = Table(1000, "mV", (Zone(0, 0, 1, 99, None, 1),))
    assert Bench(tmp_path, TWO_ZONES, unsuitable).checksum() == TWO_ZONES.checksum


@pytest.mark.parametrize("table", [FORMAT_1, INTERVALS], ids=["version 1", "version 2"])
def test_the_fallback_table_counts_only_without_a_stored_one(tmp_path, table):
    fallback = table.to_bytes()
    assert Bench(tmp_path, fallback_table=fallback).checksum() == table.checksum
    assert Bench(tmp_path, fallback_table=fallback[:-1]).checksum() == 0
    assert Bench(tmp_path, TWO_ZONES, fallback_table=fallback).checksum() == TWO_ZONES.checksum


def with_intervals(*intervals_ms):
    pairs = zip(INTERVALS.zones, intervals_ms, strict=True)
    return Table(1, "mV", tuple(zone.with_interval(time_ms) for zone, time_ms in pairs))


@pytest.mark.parametrize(
    ("sensor", "table", "packets"),
    [
        *((sensor, dataclasses.replace(FOUR_ZONES, frame_ms=3), 150) for sensor in ("rp2", "esp32", "pins")),
        ("rp2", in_format_1(dataclasses.replace(FOUR_ZONES, frame_ms=3)), 150),
        ("rp2", with_intervals(4, 3, 2, 1), 75),
        ("rp2", dataclasses.replace(SWITCHING, frame_ms=3), 150),
    ],
    ids=["rp2", "esp32", "pins", "format 1", "intervals", "loads"],
)
def test_a_frame_allocates_nothing(tmp_path, sensor, table, packets):
    result = run_script("locked_heap.py", sensor, table.to_bytes().hex(), cwd=tmp_path)
    assert result == {"field_packets": packets, "test_packets": packets, "bytes_allocated": 0}


def test_the_locked_heap_notices_an_allocation(tmp_path):
    wasteful = changed_firmware(
        tmp_path, "ehnode/node.py", "report.word(reading)", "report.word([reading][0])"
    )
    with pytest.raises(AssertionError, match="MemoryError"):
        run_script("locked_heap.py", "rp2", FOUR_ZONES.to_bytes().hex(), cwd=tmp_path, firmware=wasteful)


@pytest.mark.parametrize(
    ("paced", "valid", "near"), [(False, 96, 800), (True, 48, 300)], ids=["plain", "paced"]
)
def test_tables_of_every_version_are_read_as_the_host_reads_them(paced, valid, near):
    module = Modules()["ehnode.table"]
    node = module.Table(bytearray(2000))
    columns = (module._RISE, module._FALL, module.ACTION, module.SETTING)
    kind = {"paced": paced, "loads": not paced}
    for data in [*(data for data, _ in valid_tables(valid, **kind)), *near_tables(near, **kind)]:
        node.data[: len(data)], table = data, host_table(data)
        assert (node.open(len(data)) and node.size == len(data)) == (table is not None), data.hex()
        for n, zone in enumerate(table.zones if table else ()):
            read = Zone(
                *(node.field(n, c) for c in columns), node.power_cdbm(n), node.field(n, module.PACKETS)
            )
            assert (read, node.interval_ms(n), node.loads(n)) == (
                dataclasses.replace(zone, interval_ms=None, loads=0),
                table.interval_ms(n),
                zone.loads if table.load_count else 0xFF,
            )


def test_intervals_outlast_the_longest_sleep_and_the_clocks_wrap(tmp_path):
    longest_ms = 2**29 - 1
    bench = Bench(
        tmp_path, with_intervals(longest_ms, 86_400_000, 300_000, 90_000), clock_ms=PERIOD_MS - 5000
    )
    bench.slept = lambda asked_ms: min(asked_ms, 3_600_000)
    wakes_and_troughs = iter([3400, 0, 0, 3400, 2600, 2600, 0, 0, 3000, 2000, 0, 0, 0, 0])
    bench.read_charge = lambda: next(wakes_and_troughs)
    starts = list(
        itertools.accumulate([3000, 90_000, longest_ms, 86_400_000, longest_ms, 300_000, longest_ms])
    )
    assert bench.run_until(starts[-1] + 1).frame_starts() == starts


def test_a_late_wake_from_a_long_interval_does_not_shorten_a_brief_one(tmp_path):
    bench = Bench(tmp_path, INTERVALS)
    bench.reading = 0
    bench.run_until(3001).elapsed_ms += 600_000
    bench.reading, woke_ms = 3400, bench.elapsed_ms
    assert bench.run_until(woke_ms + 100_000).frame_starts() == [3000, woke_ms, woke_ms + 90_000]


def test_the_longest_deep_sleep_stays_in_small_integers(tmp_path):
    table, hardware = with_intervals(2**29 - 1, 3, 2, 1), on_chip("ESP32")
    chips = hardware["chips"]
    chips.chip.rtc_ms = 604_799_999

    class Sleeper(Bench):
        state_keeper = property(lambda _: hardware["ehnode.deep_sleep"].DeepSleep())

        def read_charge(self):
            return 0

    with pytest.raises(chips.PoweredDown):
        Sleeper(tmp_path, table).run_until(3001)
    chips.chip.rtc_ms += 2**29 - 1 - 500
    woken = Sleeper(tmp_path, table, clock_ms=PERIOD_MS - 1)
    with pytest.raises(chips.PoweredDown):
        woken.run_until(501)
    assert [(time_ms, parse_decision(event.payload)[0]) for time_ms, event in woken.messages] == [(500, 1)]
