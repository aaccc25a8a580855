"""The node finds the zone and the action that the host's reference does."""

import pytest

from device.bench import expected, most_zones, run_frames
from ehpolicy.table import Decision
from ehpolicy.table.probes import edge_readings

EDGES = {
    "one zone": [],
    "plain": [(25, 25), (50, 50), (75, 75)],
    "hysteresis": [(2600, 2550), (3000, 2900), (3400, 3400)],
    "overlapping hysteresis": [(100, 0), (101, 50), (300, 50)],
    "neighbours": [(1, 1), (2, 2), (3, 3)],
    "byte and sign boundaries": [(0x100, 0xFF), (0x8000, 0x7FFF), (0xFFFF, 0xFFFF)],
}


@pytest.mark.parametrize("name", EDGES)
def test_every_threshold_from_both_sides(link, table_with, name):
    table = table_with(*EDGES[name])
    link.load(table)
    link.begin_test()
    zone = 0
    for reading in edge_readings(table):
        decision = link.frame(reading, reading)
        assert decision == expected(table, zone, reading, reading), f"from zone {zone}"
        zone = decision.zone


def test_hysteresis_sees_the_trough(link, table_with):
    link.load(table_with((2800, 2750)))
    link.begin_test()
    frames = [(2799, 0), (2800, 0), (2760, 2750), (2760, 2749), (2800, 2749)]
    assert [link.frame(reading, trough).zone for reading, trough in frames] == [0, 1, 1, 0, 1]


def test_one_zone_a_level(link, table_with):
    top = min(100, most_zones(link) - 1)
    table = table_with(*((level, level) for level in range(1, top + 1)))
    link.load(table)
    link.begin_test()
    levels = [*range(top + 1), 0, top, top * 37 // 100]
    assert [link.frame(level, 0).zone for level in levels] == levels


def test_without_a_table_the_node_is_idle(link):
    link.begin_test()
    for reading in (0, 3000, 0xFFFF):
        assert link.frame(reading, reading) == Decision(reading, 0, 0, 0, None, 0)


def test_a_long_run_has_no_mismatch(link, table_with, request):
    table = table_with(*EDGES["hysteresis"])
    link.load(table)
    run_frames(link, table, request.config.getoption("frames"))
