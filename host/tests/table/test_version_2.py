import itertools
import json
import random
from dataclasses import replace

import pytest

from device.bench import FOUR_ZONES, INTERVALS, TWO_ZONES
from ehpolicy.errors import InputError
from ehpolicy.table import Controller, Table, Zone, read_table, render_table, write_table
from ehpolicy.table.exports import describe
from support import ROOT, SAMPLES
from table.random_tables import LAYOUTS, host_table, near_tables, random_table, valid_tables

READABLE = [".ehp", ".h", ".py", ".hex", ".json"]


def with_zone(table, number, **changes):
    zones = list(table.zones)
    zones[number] = replace(zones[number], **changes)
    return replace(table, zones=tuple(zones))


def test_the_bytes_are_those_of_the_manual():
    page = (ROOT / "docs/reference/table-format.md").read_text()
    dump = next(block for block in page.split("```\n") if block.startswith("45 48 02 07"))
    assert bytes.fromhex("".join(line[:48] for line in dump.splitlines())) == INTERVALS.to_bytes()


@pytest.mark.parametrize("suffix", READABLE)
def test_stored_files_stay_readable(suffix):
    assert read_table(SAMPLES / "tables" / f"version-2{suffix}") == INTERVALS


def test_a_stored_table_of_packets_stays_readable():
    assert read_table(SAMPLES / "tables" / "version-2-packets.ehp") == FOUR_ZONES


def test_every_layout_is_read_and_keeps_its_bytes_and_the_host_writes_none_longer():
    for data, table in (pair for pair in valid_tables(960) if pair[0][2] == 2):
        read = Table.from_bytes(data)
        assert (read, read.to_bytes(), read.version) == (table, data, 2)
        assert Table.from_bytes(table.to_bytes()) == table
        if table.has_intervals or not data[3] & 2:  # equal intervals become a frame
            assert len(table.to_bytes()) <= len(data)
        assert replace(read).to_bytes() == table.to_bytes()


def test_damaged_bytes_give_an_input_error_or_a_table_that_keeps_them():
    read = [(data, host_table(data)) for data in near_tables(1500)]
    assert all(table.to_bytes() == data for data, table in read if table)
    assert 0.2 < sum(table is not None for _, table in read) / len(read) < 0.8


@pytest.mark.parametrize("suffix", READABLE)
def test_an_export_reads_back_with_its_checksum(tmp_path, suffix):
    rng = random.Random(0)
    for layout in LAYOUTS:
        data, _ = random_table(rng, layout)
        (tmp_path / f"t{suffix}").write_bytes(render_table(Table.from_bytes(data), suffix))
        assert read_table(tmp_path / f"t{suffix}").to_bytes() == data


def four_zones(intervals, hysteresis, radio_by_zone, wide_numbers, wide_packets):
    gaps = {"none": (0, 0, 0), "gap": (50, 50, 50), "by zone": (10, 20, 30)}[hysteresis]
    zones = [Zone(0, 0, 0, 0, None, 0).with_interval(9000 if intervals else None)]
    for n, gap in enumerate(gaps, 1):
        radio = (n, 100 * n) if radio_by_zone else (1, 1400)
        packets, interval_ms = (1, 1000 * n) if intervals else (n + 255 * wide_packets, None)
        zone = Zone(1000 * n, 1000 * n - gap, n + 255 * wide_numbers, *radio, packets)
        zones.append(zone.with_interval(interval_ms))
    return Table(9000, "mV", tuple(zones))


def test_four_zones_fit_a_downlink_just_when_the_manual_says():
    both = (False, True)
    for case in itertools.product(both, ("none", "gap", "by zone"), both, both, both):
        intervals, hysteresis, radio_by_zone, wide_numbers, wide_packets = case
        if intervals:
            too_long = radio_by_zone and (hysteresis == "by zone" or wide_numbers)
        else:
            too_long = radio_by_zone and wide_numbers and (hysteresis == "by zone" or wide_packets)
        assert (len(four_zones(*case).to_bytes()) > 51) == too_long, case


@pytest.mark.parametrize(
    ("intervals", "sizes"), [(False, [31, 33, 37, 40, 42, 46]), (True, [39, 41, 45, 48, 50, 54])]
)
def test_the_sizes_of_four_zones(intervals, sizes):
    cases = itertools.product((False, True), ("none", "gap", "by zone"))
    assert [len(four_zones(intervals, gap, radio, 0, 0).to_bytes()) for radio, gap in cases] == sizes


def test_a_gap_wider_than_a_rise_is_still_one_gap():
    zones = (Zone(0, 0, 0, 0, None, 0), Zone(2, 0, 1, 1, None, 1), Zone(9, 4, 1, 1, None, 1))
    assert Table(1, "level", zones).to_bytes()[3] == 0x04


def test_the_longest_interval_is_the_frame():
    table = Table(5, "mV", INTERVALS.zones)
    assert (table.version, table.has_intervals, table.frame_ms) == (2, True, 86_400_000)
    assert [Controller(table).wake(mv).interval_s for mv in (0, 2600, 3000, 3400)] == [86_400, 7200, 300, 90]


def test_equal_intervals_are_a_frame():
    table = Table(5, "mV", tuple(zone.with_interval(60_000) for zone in TWO_ZONES.zones))
    assert (table, table.has_intervals, table.interval_ms(1)) == (TWO_ZONES, False, 60_000)


@pytest.mark.parametrize(
    ("table", "number", "changes", "cause"),
    [
        (FOUR_ZONES, 0, {"action": 7}, "zone 0 has action 7 and 0 packets"),
        (FOUR_ZONES, 1, {"action": 0}, "zone 1 has action 0 and 1 packets"),
        (INTERVALS, 2, {"packets": 2}, "zone 2 has an interval and 2 packets"),
        (INTERVALS, 3, {"interval_ms": None}, "zone 3 has no interval_ms"),
        (INTERVALS, 3, {"interval_ms": 0}, "zone 3: interval_ms is 0"),
        (INTERVALS, 3, {"interval_ms": 2**29}, "zone 3: interval_ms is 536870912"),
    ],
)
def test_what_it_cannot_hold_is_named(table, number, changes, cause):
    with pytest.raises(InputError, match=cause):
        with_zone(table, number, **changes)


def test_only_a_table_of_intervals_shows_them():
    assert "format 2" in describe(FOUR_ZONES)[0] and describe(INTERVALS)[4].endswith(" 5 min")
    assert "interval_ms" not in json.dumps(FOUR_ZONES.as_dict())
    header, *rows = render_table(INTERVALS, ".csv").decode().splitlines()
    assert header.endswith(",packets,interval_ms") and "1,3000,2,2,1,1000,1,300000" in rows


def test_an_interval_is_edited_in_json(tmp_path):
    write_table(INTERVALS, tmp_path / "t.json")
    document = json.loads((tmp_path / "t.json").read_text())
    del document["checksum"]
    document["zones"][0]["interval_ms"] = 172_800_000
    (tmp_path / "t.json").write_text(json.dumps(document))
    assert read_table(tmp_path / "t.json") == with_zone(INTERVALS, 0, interval_ms=172_800_000)
    (tmp_path / "t.json").write_text(json.dumps(document | {"version": 1}))
    with pytest.raises(InputError, match="set version to 2"):
        read_table(tmp_path / "t.json")
