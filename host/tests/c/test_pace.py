"""Paced tables in C, with the host as the reference. See programs/pace.c."""

import random
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from c.rig import SANITIZED, WITH_PACE, compile_program, lines, printed_by, records, update_requests
from device.bench import FOUR_ZONES, PACED, with_field
from ehpolicy.device.protocol import parse_decision, words
from ehpolicy.device.sim.c_build import SOURCE_DIR
from ehpolicy.table import Controller, Pace, Table, Zone
from ehpolicy.table.format import MAX_FRAME_MS, MAX_READING
from ehpolicy.table.pace import PaceState
from table.random_tables import host_table, near_tables, random_paced_table, random_state, valid_tables

DAY_MS = 86_400_000
both = pytest.mark.parametrize("target", ["sim://c", "sim://msp430"])


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    files = [SOURCE_DIR / "core/eh_table.c", SOURCE_DIR / "core/eh_pace.c"]
    return compile_program("pace", tmp_path_factory.mktemp("pace"), [*SANITIZED, WITH_PACE], files)


def rows_from(program, runs):
    """Return the program's rows. A run has a table's bytes, a zone and state, troughs and readings."""
    items = [
        item
        for data, start, wakes in runs
        for item in (data, np.append(start, wakes).astype("<u2").tobytes())
    ]
    done = subprocess.run(
        program, input=records(items), capture_output=True, env={"ASAN_OPTIONS": "detect_leaks=0"}
    )
    assert done.returncode == 0, done.stderr
    return np.frombuffer(done.stdout, np.uint16).reshape(-1, 5)


def random_wakes(table, rng, count):
    """Return pairs of a trough and a reading: like days, at the law's edges, or from anywhere."""
    numbers = np.random.default_rng(rng.getrandbits(32))
    empty, span = table.zones[1].rise, 0x10000 >> table.pace.scale
    kind = rng.choice(["days", "days", "edges", "any"])
    if kind == "days":
        days = np.arange(count) / np.clip(DAY_MS / table.frame_ms, 8, count / 3) + rng.random()
        charges = rng.uniform(0.2, 0.8) + rng.uniform(0, 0.5) * np.sin(2 * np.pi * days)
        readings = empty + span * (charges + numbers.normal(0, 0.005, count))
        pairs = np.column_stack([np.roll(readings, 1) - span * numbers.uniform(0, 0.02, count), readings])
    elif kind == "edges":
        edges = [edge for zone in table.zones for edge in (zone.rise, zone.fall)]
        edges += [empty + span, empty + span * table.pace.full // 256, MAX_READING] * 3
        pairs = numbers.choice(edges, (count, 2)) + numbers.integers(-1, 2, (count, 2))
    else:
        pairs = numbers.integers(0, rng.choice([empty + span, MAX_READING]) + 1, (count, 2))
    return np.clip(pairs, 0, MAX_READING).astype(np.int64)


def random_start(table, rng):
    return rng.randrange(len(table.zones)), *random_state(rng)


def hosts_rows(table, start, wakes):
    """Take the steps of `Controller`, whose checks are too slow for so many wakes."""
    rows, zone, state = [], start[0], start[1:]
    for trough, reading in wakes.tolist():
        zone, state = table.law.choose(table.track(table.track(zone, trough), reading), reading, state)
        rows.append((zone, table.zones[zone].packets, *state))
    return rows


def hosts_decisions(table, start, wakes):
    controller = Controller(table)
    controller.zone, controller.state = start[0], PaceState(*start[1:])
    for trough, reading in wakes:
        controller.observe(trough)
        yield controller.wake(reading)


def test_c_and_the_host_judge_paced_tables_alike(program):
    tables = [*(data for data, _ in valid_tables(96, paced=True)), *near_tables(800, paced=True)]
    tables += [with_field(PACED, offset, "B", value) for offset in (3, 35, 36) for value in range(256)]
    rows = rows_from(program, [(data, [0] * 4, []) for data in tables]).tolist()
    for data, row in zip(tables, rows, strict=True):
        table = host_table(data)
        paced = table is not None and table.pace is not None
        state = table.law.state_at_boot if paced else (0, 0, 0)
        assert row == [table is not None and not paced, table is not None, *state], data.hex()
    assert 300 < sum(row[1] for row in rows) < len(rows) - 300


def test_many_wakes_are_the_hosts(program):
    rng, runs, expected = random.Random(5), [], []
    for data, table in valid_tables(240, paced=True):
        for count in (640, *[25] * 8):  # the short runs are for their random states
            start, wakes = random_start(table, rng), random_wakes(table, rng, count)
            runs.append((data, start, wakes))
            expected += [[(0, 1, *table.law.state_at_boot)], hosts_rows(table, start, wakes)]
    rows = rows_from(program, runs)
    assert len(rows) > 200_000
    np.testing.assert_array_equal(rows, np.concatenate(expected))


def test_a_plain_table_is_only_tracked(program):
    readings = [2000, 3500, 2950, 2899, 0]
    rows = rows_from(program, [(FOUR_ZONES.to_bytes(), [0, 1, 2, 3], np.repeat(readings, 2))]).tolist()
    assert rows[1:] == [
        [did.zone, did.packets, 1, 2, 3] for did in map(Controller(FOUR_ZONES).wake, readings)
    ]


def extreme_table(rng):
    """Return a table whose shift, gain × error, cost × packets and sleep come near 16 bits, or pass them."""
    zones = [Zone(rise, rise, 1, 1, 0, rng.choice([1, 2, 128, 255])) for rise in range(16)]
    numbers = [rng.choice([0, 1, 128, 254, 255, 255]) for _ in range(8)]
    costs = tuple(rng.choice([1, 257, 258, 511, 512, 0x8000, 0xFFFF]) for _ in zones)
    pace = Pace(0, rng.choice([0, 1, 8, 12, 15]), rng.choice([0, 1, 11]), *numbers, costs)
    frame_ms = rng.choice([511, 512, 0xFE00, 3_481_088, 49_151 << 10, 49_152 << 10, 2**26, MAX_FRAME_MS])
    return Table(frame_ms, "mV", tuple(zones), pace=pace)


def check_in_a_test(target, tables, rng, starts, wakes_each):
    """Compare a target's wakes with the host's, and return their count."""
    requests, expected = [("H", b"")], []
    for table in tables:
        requests += update_requests(table.to_bytes())
        for _ in range(starts):
            start, wakes = random_start(table, rng), random_wakes(table, rng, wakes_each).tolist()
            requests += [("T", words(0, *start)), *(("F", words(*wake)) for wake in wakes)]
            expected += hosts_decisions(table, start, wakes)
    found = decisions_in(target, requests)
    assert [(did, did.interval_s, did.state) for did in found] == [
        (did, did.interval_s, did.state) for did in expected
    ]
    return len(found)


def decisions_in(target, requests):
    replies = printed_by(target, lines(requests))
    return [parse_decision(reply.payload)[1] for reply in replies if reply.letter == "F"]


def test_16_bit_integers_give_the_hosts_decisions():
    rng = random.Random(5)
    tables = [make(rng) for make in (extreme_table, random_paced_table) for _ in range(10)]
    assert check_in_a_test("sim://msp430", tables, rng, starts=5, wakes_each=10) == 1000


@both
def test_the_state_starts_afresh_just_where_the_zone_does(target):
    state, frame, load = (0x9000, 40_000, 0x5123), ("F", words(3500, 3500)), update_requests(PACED.to_bytes())
    refused = [*update_requests(with_field(PACED, 36, "B", 12)), ("T", words(0, 6, 1, 2, 3)), ("H", b"")]
    between = [
        refused,
        load,
        [("T", words(0, 0))],
        [("X", b""), *load],
        [("G", b"")],
        [("Q", b""), ("G", b"")],
    ]
    requests = [("H", b""), *load]
    for steps in between:
        requests += [("T", words(0, 3, *state)), *steps, frame]
    kept, *afresh = decisions_in(target, requests)
    assert kept.state == next(hosts_decisions(PACED, (3, *state), [(3500, 3500)])).state
    assert [did.state for did in afresh] == [Controller(PACED).wake(did.reading).state for did in afresh]
    assert len(afresh) == 5


@both
def test_a_plain_table_ignores_the_state_of_a_test(target):
    plain = replace(PACED, pace=None)
    requests = [
        ("H", b""),
        *update_requests(plain.to_bytes()),
        ("T", words(0, 0, 1, 2, 3)),
        ("F", words(0, 3500)),
    ]
    assert [(did, did.state) for did in decisions_in(target, requests)] == [
        (Controller(plain).wake(3500), None)
    ]
