"""The field's timing, on a clock that the test turns."""

from dataclasses import replace

import pytest

from c.rig import changed_sources, lines, update_requests
from device.bench import FOUR_ZONES, INTERVALS, PACED, TWO_ZONES, need_target
from ehpolicy.device.protocol import Reader, parse_decision, words
from ehpolicy.device.sim import target as sim_target
from ehpolicy.device.sim.emulated import start_device
from ehpolicy.device.sim.target import Setup
from ehpolicy.table import Controller
from ehpolicy.table.format import MAX_FRAME_MS

WRAP_AT_MS = 3000  # an emulated node boots so long before its clock wraps


class Field:
    """A node with a full store. `log` has the time of each reading, report and packet."""

    def __init__(self, target):
        self.now_ms, self.reading, self.log, self.decisions = 0, 3500, [], []
        self._target = target

    def start(self, firmware_dir=None):
        setup = Setup(firmware_dir=firmware_dir, on_packet=lambda *packet: self.note("send"))
        self.device = start_device(self._target, setup)

    def note(self, what):
        self.log.append((what, self.now_ms))

    def read(self):
        self.note("read")
        return self.reading

    def times(self, what):
        return [time for name, time in self.log if name == what]

    def step(self, received=b""):
        printed, wait_s = self.device.step(received)
        self.wait_ms, messages = round(1000 * wait_s), Reader().feed(printed)
        for message in messages:
            if message[:2] == ("!", "F"):
                self.note("frame")
                self.decisions.append(parse_decision(message.payload))
        return messages

    def ask(self, *requests):
        return [self.step(line) for line in lines([("H", b""), *requests])][-1]

    def run(self, table, until_ms, late_ms=0):
        self.ask(*update_requests(table.to_bytes()), ("G", b""))
        self.run_on(until_ms, late_ms)

    def run_on(self, until_ms, late_ms=0):
        while self.now_ms + self.wait_ms + late_ms < until_ms:
            self.now_ms += self.wait_ms + late_ms
            self.step()


@pytest.fixture(params=["sim://c", "sim://msp430", "sim://cortex-m"])
def field(request, monkeypatch):
    field = Field(need_target(request.param))
    monkeypatch.setattr(sim_target, "_monotonic_ms", lambda: field.now_ms)
    monkeypatch.setattr(sim_target.Device, "_on_read", lambda device: field.read())
    assert sim_target._CLOCK_AT_BOOT_MS + WRAP_AT_MS == 0
    field.start()
    yield field
    field.device.close()


@pytest.mark.parametrize("start_ms", [0, 1, 500, 999])
def test_packets_keep_their_times_across_the_wrap(field, start_ms):
    field.now_ms = start_ms
    field.run(FOUR_ZONES, start_ms + 6000)
    starts = range(start_ms, start_ms + 6000, 1000)
    assert field.times("frame") == list(starts)
    assert field.times("send") == [start + offset for start in starts for offset in (0, 333, 666)]
    assert field.times("read") == [start + offset for start in starts for offset in (0, 666)]
    assert field.log[0] == ("read", start_ms)


def test_the_longest_frames_run_through_two_wraps(field):
    field.run(replace(FOUR_ZONES, frame_ms=MAX_FRAME_MS), 10 * MAX_FRAME_MS)
    starts = range(0, 10 * MAX_FRAME_MS, MAX_FRAME_MS)
    assert field.times("send") == [start + n * (MAX_FRAME_MS // 3) for start in starts for n in range(3)]


def test_each_wake_follows_its_zones_interval_across_the_wrap(field):
    field.run(INTERVALS, 1)
    wakes_ms, sends_ms = [0], [0]
    for field.reading in [3100, 2700, 2000, 3500] * 50:  # 54 days
        wakes_ms.append(wakes_ms[-1] + INTERVALS.interval_ms(field.decisions[-1][1].zone))
        sends_ms += wakes_ms[-1:] * (field.reading != 2000)
        field.run_on(wakes_ms[-1] + 1)
    assert [decision.zone for _, decision in field.decisions] == [3, 2, 1, 0] * 50 + [3]
    assert (field.times("frame"), field.times("send")) == (wakes_ms, sends_ms)
    assert wakes_ms[-1] > 2**32


def test_the_trough_moves_the_zone_but_not_the_sleep_under_way(field):
    readings = iter([3500, 2000, 2580, 2580])  # the second wake is in zone 1 only by hysteresis
    field.read = lambda: next(readings)
    field.run(INTERVALS, 100_000)
    assert field.times("frame") == [0, 90_000]
    assert [(did.zone, did.interval_s) for _, did in field.decisions] == [(3, 90), (0, 86_400)]


def check_a_paced_day(field):
    """In half-hour frames, the store fills and then drains. Each trough is just under its reading."""
    table = replace(PACED, frame_ms=1_800_000)
    controller = Controller(table)
    readings = [3450 - 25 * abs(frame - 24) for frame in range(48)]
    sensor = iter([value for reading in readings for value in (reading, reading - 10)])
    start_ms, expected, sends_ms = field.now_ms, [], []
    for frame, reading in enumerate(readings):
        expected.append(did := controller.wake(reading))
        controller.observe(reading - 10)
        sends_ms += [
            start_ms + frame * table.frame_ms + n * (table.frame_ms // did.packets)
            for n in range(did.packets)
        ]
    field.read, field.log, field.decisions = lambda: next(sensor), [], []
    field.run(table, start_ms + 48 * table.frame_ms)
    assert [(did, did.state) for _, did in field.decisions] == [(did, did.state) for did in expected]
    assert field.times("send") == sends_ms
    assert any(did.zone < table.track(0, did.reading) for did in expected)


def test_a_paced_table_runs_as_on_the_host(field):
    check_a_paced_day(field)


def test_a_node_that_loses_its_ram_at_every_sleep_keeps_its_times(field, tmp_path, monkeypatch):
    """test_deep_sleep.py goes further, but not with 16-bit integers."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    wipe = """uint8_t state[EH_STATE_SIZE];
        if (eh_firmware_suspend(&sim->firmware, 0, state)) {
            for (size_t index = 0; index < sizeof sim->firmware; index++)
                ((uint8_t *)&sim->firmware)[index] = 0xA5;
            eh_firmware_resume(&sim->firmware, &sim->board, state);
        }
        uint16_t kind = eh_"""
    field.device.close()
    field.start(changed_sources(tmp_path, "sim/sim_board.c", "uint16_t kind = eh_", wipe))
    field.run(replace(FOUR_ZONES, frame_ms=300_000), 900_000)
    assert field.times("send") == list(range(0, 900_000, 100_000))
    assert [count for count, _ in field.decisions] == [0, 1, 2]
    check_a_paced_day(field)


def test_the_listening_window_stays_shut_when_the_clock_comes_round(field):
    frame_ms = 2**28 - 100  # the 17th frame is due when the clock reads as it did inside the window
    field.ask(*update_requests(replace(TWO_ZONES, frame_ms=frame_ms).to_bytes()))
    field.device.restart()
    field.step()
    field.run_on(2**32 + 5000)
    assert field.times("frame") == [2000 + n * frame_ms for n in range(17)]


def test_late_wakes_do_not_add_up(field):
    field.run(replace(TWO_ZONES, frame_ms=1000), 20_000, late_ms=7)
    assert field.times("frame") == [0, *range(1007, 20_000, 1000)]


def test_after_a_stall_the_node_does_not_rush(field):
    field.run(replace(TWO_ZONES, frame_ms=1000), 500)
    field.now_ms = 7500
    field.step()
    field.run_on(10_000)
    assert field.times("send") == [0, 7500, 8500, 9500]


def test_a_stall_within_a_frame_brings_no_burst(field):
    field.reading = 3500
    field.run(FOUR_ZONES, 100)
    field.now_ms = 5000
    field.step()
    field.run_on(6100)
    assert field.times("send") == [0, 5000, 5333, 5667, 6000]


def test_waking_late_from_a_long_interval_does_not_cut_a_short_one(field):
    field.reading, woken_ms = 0, 86_400_000 + 600_000
    field.run(INTERVALS, 1000)
    field.reading, field.now_ms = 3500, woken_ms
    field.step()
    field.run_on(woken_ms + 100_000)
    assert field.times("send") == [woken_ms, woken_ms + 90_000]


def test_hysteresis_sees_the_trough(field):
    field.run(FOUR_ZONES, 500)
    field.reading = 2899  # under zone 2's fall
    field.run_on(700)
    field.reading = 2950  # above that fall, but under its rise
    field.run_on(1100)
    assert [decision.zone for _, decision in field.decisions] == [3, 1]


def test_a_request_ends_the_frame_and_a_silent_host_is_left_after_30_s(field):
    field.run(FOUR_ZONES, 400)
    field.now_ms = 400
    field.ask(("T", words(0, 0)))
    field.run_on(30_500)
    assert field.times("send") == [0, 333, 30_400]
    assert field.times("read") == [0, 400, 30_400]


def test_a_reset_in_an_idle_zone_reads_first_and_sends_nothing(field):
    field.run(FOUR_ZONES, 100)
    field.log, field.reading = [], 2000
    for _ in range(20):
        field.device.restart()
        assert [message.letter for message in field.step()] == ["B"]
        field.run_on(field.now_ms + 2500)
    assert (len(field.times("frame")), field.times("send")) == (20, [])
    assert {count for count, _ in field.decisions} == {0}
