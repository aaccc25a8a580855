"""Tables that switch optional loads."""

import csv
import itertools
import json
from dataclasses import replace

import pytest

from device.bench import FOUR_ZONES, PACED, SWITCHING, staircase, with_loads
from ehpolicy.errors import InputError
from ehpolicy.table import Controller, Table, read_table, render_table, write_table
from ehpolicy.table.text import describe
from support import ROOT, SAMPLES
from table.random_tables import host_table, near_tables, valid_tables
from table.test_version_2 import four_zones


def test_the_bytes_are_those_of_the_manual():
    page = (ROOT / "docs/reference/table-format.md").read_text()
    dump = next(block for block in page.split("```\n") if block.startswith("45 48 03"))
    assert bytes.fromhex("".join(line[:48] for line in dump.splitlines())) == SWITCHING.to_bytes()


@pytest.mark.parametrize("suffix", [".ehp", ".hex", ".json"])
def test_stored_files_stay_readable(suffix):
    assert read_table(SAMPLES / "tables" / f"version-3{suffix}").to_bytes() == SWITCHING.to_bytes()


@pytest.mark.parametrize("suffix", [".ehp", ".h", ".py", ".hex", ".json", ".zip"])
def test_an_export_reads_back_with_its_bytes_and_replaces_an_earlier_one(tmp_path, suffix):
    for data, table in valid_tables(6, loads=True):
        write_table(Table.from_bytes(data), tmp_path / f"t{suffix}")
        assert (read := read_table(tmp_path / f"t{suffix}"), read.to_bytes()) == (table, data)


def test_every_layout_and_count_of_loads_is_read_and_written():
    tables = [(data, table) for data, table in valid_tables(288, loads=True) if data[2] == 3]
    assert all(
        Table.from_bytes(data) == table == Table.from_bytes(table.to_bytes()) for data, table in tables
    )
    assert {table.load_count for _, table in tables} == set(range(1, 9))
    damaged = [(data, host_table(data)) for data in near_tables(400, loads=True)]
    assert all(table.to_bytes() == data for data, table in damaged if table)


def test_two_loads_fit_a_downlink_wherever_four_zones_do():
    both = (False, True)
    for case in itertools.product(both, ("none", "gap", "by zone"), both, both, both):
        plain = four_zones(*case)
        size, with_two = len(plain.to_bytes()), len(with_loads(plain, 0, 1, 2, 3).to_bytes())
        assert with_two == size + 1 and (with_two <= 51) == (size <= 51), case


def test_a_table_without_loads_says_nothing_of_them():
    assert FOUR_ZONES.version == 2 and Controller(FOUR_ZONES).wake(3500).loads == 0
    assert not any(b"load" in render_table(FOUR_ZONES, suffix) for suffix in (".json", ".csv", ".h"))


def test_the_controller_the_vectors_and_the_text_give_each_zones_loads():
    assert [did.loads for did in map(Controller(SWITCHING).wake, (0, 2600, 3000, 2900, 3400))] == [
        0,
        2,
        1,
        1,
        3,
    ]
    rows = csv.DictReader(render_table(SWITCHING, ".csv").decode().splitlines())
    assert {(row["zone"], row["loads"]) for row in rows} == {("0", "0"), ("1", "2"), ("2", "1"), ("3", "3")}
    heading, *zones, note = describe(SWITCHING)[1:]
    assert [line[heading.index("loads on") :] for line in zones] == ["none", "#1", "#0", "#0 #1"]
    assert "2 optional loads" in note


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: replace(SWITCHING, load_count=1), "zone 1 has loads 2, .* make that 2 or more"),
        (lambda: replace(SWITCHING, load_count=9), "load_count is 9"),
        (lambda: with_loads(SWITCHING, 0, 0, 0, -1), "zone 3: loads is -1"),
        (lambda: replace(PACED, load_count=1), "cannot be paced"),
        (lambda: replace(staircase(256), load_count=1), "at most 255 zones"),
        (lambda: Table.from_bytes(SWITCHING.to_bytes()[:5]), "cut short"),
    ],
)
def test_an_impossible_table_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("change", "message"),
    [({"load_count": ...}, "load_count"), ({"version": 1}, "version 1 has no optional")],
)
def test_json_cannot_lose_its_masks(tmp_path, change, message):
    document = SWITCHING.as_dict() | {"checksum": ...} | change
    (tmp_path / "t.json").write_text(json.dumps({k: v for k, v in document.items() if v is not ...}))
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t.json")
