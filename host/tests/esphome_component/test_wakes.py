"""The component inside the real ESPHome, built for this PC and run wake by wake."""

import os
import random
import re
from dataclasses import replace

import pytest

from device.bench import FOUR_ZONES, INTERVALS, PACED, SWITCHING, TWO_ZONES
from ehpolicy.table import Controller, Table, Zone
from esphome_component import rig

PARTING_MS = 700  # slow_network's
SEVERAL_PACKETS = replace(FOUR_ZONES, frame_ms=100_001)  # which two or three packets do not divide
LOADS = replace(SWITCHING, frame_ms=60_000)
NEVER_IDLE = Table(60_000, "mV", (Zone(0, 0, 1, 1, None, 1), Zone(2800, 2800, 2, 1, None, 2)))


class Wake:
    """What one run of the bench has done."""

    def __init__(self, log):
        self.log = log
        self.awake_ms, self.sleep_ms = map(int, re.search(r"asleep from (\d+) ms for (\d+) ms", log).groups())
        self.turn_ms = self.awake_ms + self.sleep_ms
        self.packets = re.findall(r"packet at setting (\d+) and (\S+) dBm", log)
        self.has_started_network = "network started" in log


class Bench:
    """A node whose built-in table is INTERVALS."""

    def __init__(self, program, folder):
        self.program, self.folder = program, folder

    def wake(self, reading_mv, **script):
        script = {"trough_mv": reading_mv} | script
        return Wake(rig.run(self.program, self.folder, reading_mv=reading_mv, **script))

    def cut_power(self):
        (self.folder / "rtc_memory").unlink()

    def install(self, table):
        self.wake(3000, table=table.to_bytes().hex())
        self.cut_power()


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    project = rig.Project(tmp_path_factory.mktemp("bench"), INTERVALS)
    return project.build("bench.yaml", project.add_standins())


@pytest.fixture
def bench(program, tmp_path):
    return Bench(program, tmp_path)


def turns(table, count):
    """Yield each turn's two readings, and the decision and the length that it must have."""
    rng, controller = random.Random(1), Controller(table)
    edges = [edge for zone in table.zones[1:] for edge in (zone.rise, zone.fall)]

    def reading():
        return rng.choice(edges) + rng.randint(-2, 1)

    while count > 0:
        first_mv = reading()
        decision = controller.wake(first_mv)
        in_frame = max(decision.packets, 1)
        spacing_ms, rest_ms = divmod(round(decision.interval_s * 1000), in_frame)
        for turn in range(in_frame):
            wake_mv = reading() if turn else first_mv
            trough_mv = rng.choice([wake_mv, reading()])
            yield wake_mv, trough_mv, decision, spacing_ms + rest_ms * (turn == in_frame - 1)
        controller.observe(trough_mv)
        count -= in_frame


@pytest.mark.parametrize(
    ("table", "count"),
    [(INTERVALS, 60), (SEVERAL_PACKETS, 80), (PACED, 300)],
    ids=["intervals", "packets", "paced"],
)
def test_wakes_follow_the_controller_to_the_millisecond_and_write_no_flash(bench, table, count):
    bench.install(table)
    written_ns, zones = (bench.folder / "nvs").stat().st_mtime_ns, set()
    for reading_mv, trough_mv, decision, turn_ms in turns(table, count):
        wake = bench.wake(reading_mv, trough_mv=trough_mv, connect_ms=900, send_ms=200)
        packets = [(str(decision.setting), f"{decision.power_cdbm / 100:.2f}")] if decision.packets else []
        assert (wake.turn_ms, wake.packets, wake.has_started_network) == (turn_ms, packets, bool(packets))
        assert f"zone {decision.zone}:" in wake.log
        zones.add(decision.zone)
    assert len(zones) >= 4 and (bench.folder / "nvs").stat().st_mtime_ns == written_ns


def test_an_idle_wake_sleeps_at_once(bench):
    wake = bench.wake(2000)
    assert (wake.awake_ms, wake.turn_ms, wake.has_started_network) == (30, 86_400_000, False)


def test_the_packet_waits_for_the_setup_and_the_sleep_for_the_packet(bench):
    wake = bench.wake(3000, connect_ms=2000, send_ms=1000)
    assert int(re.search(r"dBm, after (\d+) ms", wake.log)[1]) >= 2000 and "on_send finished" in wake.log
    assert wake.awake_ms == pytest.approx(3000 + PARTING_MS, abs=50)


@pytest.mark.parametrize("hang", ["connect_ms", "send_ms"])
def test_the_time_awake_is_bounded(bench, hang):
    wake = bench.wake(3000, **{hang: 100_000})
    assert wake.awake_ms == pytest.approx(5000 + PARTING_MS, abs=50) and wake.turn_ms == 300_000
    assert "not finished within max_awake" in wake.log


def test_a_wake_that_outlasts_its_turn_says_so_and_sleeps_briefly(bench):
    bench.install(FOUR_ZONES)
    wake = bench.wake(2600, send_ms=2000)
    assert wake.sleep_ms == 100 and "outlasted its 1000 ms" in wake.log


def test_a_power_loss_starts_afresh(bench):
    bench.wake(3000)
    assert bench.wake(2960).turn_ms == 300_000  # by hysteresis
    bench.cut_power()
    assert bench.wake(2960).turn_ms == 7_200_000


@pytest.mark.parametrize("reading_mv", [None, "nan", "inf", -5, 3_300_000])
def test_without_a_voltage_the_node_sleeps_as_on_an_empty_store_and_starts_afresh(bench, reading_mv):
    bench.wake(3000)
    wake = bench.wake(reading_mv)
    assert (wake.awake_ms, wake.turn_ms, wake.has_started_network) == (30, 86_400_000, False)
    assert "No voltage" in wake.log and bench.wake(2960).turn_ms == 7_200_000


def test_without_a_voltage_even_a_table_that_is_never_idle_sends_nothing(bench):
    bench.install(NEVER_IDLE)
    assert bench.wake(3000).packets == [("1", "nan")]  # the first of two
    wake = bench.wake("nan")
    assert (wake.turn_ms, wake.has_started_network) == (60_000, False)


def test_a_sensor_that_fails_after_the_packet_counts_as_an_empty_store(bench):
    assert bench.wake(3000, trough_mv="nan").turn_ms == 300_000
    assert bench.wake(2960).turn_ms == 7_200_000


@pytest.mark.parametrize(("reading_mv", "turn_ms"), [(3000, 300_000), (2000, 86_400_000)])
def test_deep_sleep_prevent_keeps_the_node_awake_and_on_time(bench, reading_mv, turn_ms):
    wake = bench.wake(reading_mv, prevent_ms=60_000)
    assert wake.awake_ms == pytest.approx(60_000 + PARTING_MS, abs=100) and wake.turn_ms == turn_ms
    assert wake.has_started_network and len(wake.packets) == (reading_mv == 3000)


def test_deep_sleep_enter_takes_the_tables_sleep_and_keeps_its_state(bench):
    wake = bench.wake(3000, own_sleep=1)
    assert wake.turn_ms == 300_000 and "on_send finished" not in wake.log
    assert bench.wake(2960).turn_ms == 300_000


@pytest.mark.parametrize("reading_mv", [2700, 3000])
def test_a_cut_off_of_the_users_own_sleeps_as_on_an_empty_store(bench, reading_mv):
    assert bench.wake(reading_mv, trough_mv=2700, cut_off_mv=2800).turn_ms == 86_400_000


def test_a_sleep_before_the_setup_is_not_for_ever(bench):
    assert bench.wake(3000, early_sleep=1).turn_ms == 60_000


def test_loads_are_switched_before_the_network_and_held(bench):
    bench.install(LOADS)
    for reading_mv, levels in [
        (2000, "LOW HIGH"),
        (2600, "LOW LOW"),
        (3400, "HIGH LOW"),
        ("nan", "LOW HIGH"),
    ]:
        log = bench.wake(reading_mv).log.partition("network started")[0]
        for pin, level in zip((4, 5), levels.split(), strict=True):  # 5 is inverted
            assert re.search(rf"pin {pin} to {level}.*\npin {pin} released\npin {pin} held\nholds last", log)


def test_a_new_table_decides_from_the_next_wake_and_outlives_a_power_loss(bench):
    wake = bench.wake(3000, table=LOADS.to_bytes().hex())
    stored = f"New table stored; running {LOADS.checksum:08X}"
    assert stored in wake.log and "pin 4 to LOW" in wake.log.partition(stored)[2] and wake.turn_ms == 300_000
    assert bench.wake(3000).turn_ms == 30_000
    bench.cut_power()
    assert bench.wake(2600).turn_ms == 60_000


@pytest.mark.parametrize(
    ("payload", "result"),
    [
        (INTERVALS.to_bytes(), "already in use"),
        (TWO_ZONES.to_bytes()[:-1], "refused as damaged"),
        (TWO_ZONES.to_bytes().hex().encode(), "refused: send the raw bytes"),
        (replace(TWO_ZONES, unit="level").to_bytes(), "refused: send the raw bytes"),
    ],
    ids=["repeated", "short", "hex digits", "levels"],
)
def test_other_payloads_change_nothing(bench, payload, result):
    assert f"New table {result}" in bench.wake(3000, table=payload.hex()).log
    assert bench.wake(2960).turn_ms == 300_000


def test_the_trial_on_a_pc_follows_the_table_that_was_unzipped_last(tmp_path):
    project = rig.Project(tmp_path, INTERVALS)
    name = project.example("host.yaml", ("return 3.8;", 'return atof(getenv("reading_v"));'))

    def check(table):
        program, controller = project.build(name), Controller(table)
        for reading_mv in (2599, 2600, 2550, 3000, 2950, 2800, 2750, 2749, 2549, 3400):
            log, decision = (
                rig.run(program, tmp_path, reading_v=reading_mv / 1000),
                controller.wake(reading_mv),
            )
            assert f"{reading_mv} mV, zone {decision.zone}: {'send' if decision.packets else 'idle'}" in log
            assert log.count("A packet would leave now") == decision.packets
            awake_ms, sleep_ms = re.search(r"Awake for (\d+) ms, sleeping for (\d+) ms", log).groups()
            assert int(awake_ms) + int(sleep_ms) == decision.interval_s * 1000

    check(INTERVALS)
    project.unzip(TWO_ZONES)
    for path in project.library.rglob("*"):
        os.utime(path, (400_000_000, 400_000_000))  # in 1982
    check(TWO_ZONES)
