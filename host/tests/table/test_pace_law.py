"""The controller against the manual's law, and the test vectors against mistakes in it."""

import csv
import inspect
import random
from dataclasses import replace

import pytest

from device.bench import PACED
from ehpolicy.table import Controller, render_table
from table import plain_law
from table.random_tables import random_paced_table, random_state

STEEP = replace(PACED, pace=replace(PACED.pace, fall=255, climb=254))  # its error reaches both limits


def test_the_controller_follows_the_manual():
    rng, held_back = random.Random(0), 0
    for _ in range(200):
        node = Controller(table := random_paced_table(rng))
        assert node.state == (table.pace.start * 128, 0, 0)
        for wake in range(60):
            if wake % 12 == 11:
                node.state = random_state(rng)
            reading = rng.choice(table.zones).rise + rng.choice([0, -1, rng.randrange(99)])
            reading = min(max(reading, 0), 0xFFFF)
            allowed, meant = (
                table.track(node.zone, reading),
                plain_law.wake(table, node.zone, reading, node.state),
            )
            decision = node.wake(reading)
            assert (decision.zone, decision.state) == meant
            node.observe(rng.randint(0, reading) if wake % 3 else reading)
            assert node.state == decision.state
            held_back += decision.zone < allowed
    assert held_back > 1000


# A frame is 879 units of 1,024 ms, a packet costs 10, and the charge is 32 for each mV above 2461.
@pytest.mark.parametrize(
    ("before", "reading", "zone", "after"),
    [
        # Step 154 against the target 160: (2048 - 96 + 512) >> 10 = 2, whose 10 packets cost 100.
        ((4096, 0, 0), 3700, 2, (4096, 39_648 - 100, 879)),
        # A gain of 321 after 3 h is dawn. The target becomes 80: (2048 + 1184 + 512) >> 10 = 3.
        ((4096, 39_327, 0x3000), 3700, 3, (0x8000 + 4096, 39_648 - 150, 879)),
        # A gain of 320 is not. The target is 160 - 22: (2048 + 256 + 512) >> 10 = 2.
        ((4096, 39_328, 0x3000), 3700, 2, (4096, 39_648 - 100, 0x3000 + 879)),
        # Full, and the hour's fourth frame: the mean gains 5 * 16 - 32.
        ((4096, 1000, 3 * 879), 4101, 5, (4096 + 48, 400, 0x1000)),
        # An empty mean, but no lower than the reserve's zone.
        ((0, 5, 1), 3000, 1, (0, 0, 880)),
    ],
)
def test_wakes_worked_out_step_by_step(before, reading, zone, after):
    node = Controller(PACED)
    node.state = before
    assert (node.wake(reading).zone, node.state) == (zone, after)


MISTAKES = [
    ("reading >= zones", "reading > zones"),
    ("max(reading - zones[1].rise, 0)", "abs(reading - zones[1].rise)"),
    ("pace.scale, 65535)", "pace.scale, 65534)"),
    (">= pace.full", "> pace.full"),
    (">= pace.full", ">= pace.full - 1"),
    ("elapsed == 0", "elapsed <= 1"),
    ("is_full or charge", "charge"),
    ("charge > expected", "charge >= expected"),
    ("16 * pace.swing", "16 * pace.swing + 1"),
    ("is_light != light", "is_light > light"),
    ("is_light != light", "is_light < light"),
    ("hours >= 3", "hours >= 2"),
    ("hours >= 3", "hours >= 4"),
    ("hours = 0", "pass"),
    ("zone > pace.reserve_zone", "zone > pace.reserve_zone + 1"),
    (" and not is_full", ""),
    ("pace.climb * hours >> 2", "pace.climb * hours + 2 >> 2"),
    ("- (pace.fall * hours >> 2)", "+ (-pace.fall * hours >> 2)"),
    ("-255)", "-256)"),
    (", 255)", ", 256)"),
    ("(mean >> 1)", "(mean + 1 >> 1)"),
    ("error + 512", "error + 513"),
    ("error + 512", "error + 511"),
    ("max(wanted, pace.reserve_zone)", "max(wanted, 0)"),
    ("pace.reserve_zone), zone)", "pace.reserve_zone), len(zones) - 1)"),
    ("max(expected - zones", "max(expected + 0 * zones"),
    ("costs[zone], 0)", "costs[zone], -1)"),
    ("(mean >> pace.memory)", "(mean + 1 >> pace.memory)"),
    ("hours + 1, 12", "hours + 1, 13"),
    ("hours + 1, 12", "hours + 1, 11"),
]
IN_SHORT_SLEEPS = [(">= 3400", ">= 3399"), (">= 3400", ">= 3401"), ("+ 512) >> 10, 4", "+ 0) >> 10, 4")]
IN_LONG_SLEEPS = [(">= 1758", ">= 1757"), (">= 1758", ">= 1759"), ("while elapsed", "if elapsed")]


def with_intervals(table, hours):
    zones = (
        replace(z, packets=min(z.packets, 1)).with_interval(3_600_000 * h)
        for z, h in zip(table.zones, hours, strict=True)
    )
    return replace(table, zones=tuple(zones))


def vectors(table):
    """Yield each row of the vectors as what `plain_law.wake` takes, and what it gives."""
    for row in csv.DictReader(render_table(table, ".csv").decode().splitlines()):
        before, after = (
            tuple(int(row[word + when]) for word in ("pace", "expected", "clock")) for when in ("_before", "")
        )
        yield (table, int(row["zone_before"]), int(row["reading"]), before), (int(row["zone"]), after)


@pytest.mark.parametrize(
    ("table", "more_mistakes"),
    [
        (STEEP, IN_SHORT_SLEEPS),
        (replace(STEEP, frame_ms=1000), IN_SHORT_SLEEPS),
        (with_intervals(STEEP, [24, 6, 6, 6, 6, 6]), [*IN_LONG_SLEEPS, ("49152", "0xFFFF")]),
    ],
    ids=["15 min", "1 s", "6 h"],
)
def test_the_vectors_show_a_small_mistake_in_any_branch(table, more_mistakes):
    rows, source = list(vectors(table)), inspect.getsource(plain_law)
    assert all(plain_law.wake(*given) == outcome for given, outcome in rows)
    for old, new in MISTAKES + more_mistakes:
        assert source.count(old) == 1, old
        exec(source.replace(old, new), names := {})
        assert any(names["wake"](*given) != outcome for given, outcome in rows), (old, new)


def test_the_vectors_of_any_table_are_right_and_few_and_start_from_a_boot():
    rng = random.Random(1)
    for zones in (2, 3, 7, 16, 16):
        rows = list(vectors(table := random_paced_table(rng, zones=zones)))
        assert all(plain_law.wake(*given) == outcome for given, outcome in rows)
        assert len(rows) < 2000 and rows[0][0][3] == Controller(table).state
