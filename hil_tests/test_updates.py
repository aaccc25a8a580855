"""A good table replaces the old one, and nothing else does."""

from dataclasses import replace

import pytest

from device.bench import BAD_TABLES
from ehpolicy.device.protocol import CHUNK_BYTES, Refusal, words
from ehpolicy.errors import InputError
from ehpolicy.table import Table


def write(link, data, size):
    assert link.channel.exchange("B", words(size)).letter == "B"
    for offset in range(0, len(data), CHUNK_BYTES):
        assert link.channel.exchange("W", words(offset) + data[offset : offset + CHUNK_BYTES]).letter == "W"


def test_the_newest_table_is_used(link, table_with):
    for edge in (10, 20, 30):  # both slots, and the first again
        table = table_with((edge, edge))
        link.load(table)
        assert (link.read_table(), link.hello.table_checksum) == (table, table.checksum)
        link.begin_test()
        assert [link.frame(reading, 0).zone for reading in (edge - 1, edge)] == [0, 1]


def test_forgetting_brings_back_no_older_table(link, table_with):
    link.load(table_with((10, 10)))
    link.load(table_with((20, 20)))
    link.forget_table()
    assert link.read_table() is None


def test_a_bad_table_is_refused_and_the_old_one_stays(link, table_with):
    old = table_with((10, 10))
    link.load(old)
    for fault, data in BAD_TABLES.items():
        write(link, data, len(data))
        assert link.channel.exchange("C").payload == words(Refusal.NOT_VALID, 0), fault
        assert link.read_table() == old, fault


@pytest.mark.parametrize("written", [0, 32, None])
def test_an_update_without_its_commit_changes_nothing(link, table_with, written):
    old, new = table_with((10, 10)), table_with((20, 20), (30, 30), (40, 39)).to_bytes()
    link.load(old)
    write(link, new[:written], len(new))
    link.release()
    assert link.read_table() == old


def test_the_largest_table_fits(link, table_with):
    idle, sending = table_with((1, 1)).zones

    def staircase(zones):
        steps = (replace(sending, rise=level, fall=level) for level in range(1, zones))
        return Table(1000, "level", (idle, *steps))

    zones = (link.hello.max_table_bytes - 15) // 4  # in the smallest layout
    link.load(staircase(zones))
    link.begin_test()
    assert link.frame(0xFFFF, 0).zone == zones - 1
    with pytest.raises(InputError, match="fewer zones"):
        link.load(staircase(zones + 1))
