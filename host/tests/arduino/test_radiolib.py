"""The sketch RadioLibNode, with sanitizers, on stand-ins of RadioLib and an ESP32 with a virtual clock."""

import contextlib
import functools
import json
import math
import random
import shutil
import struct
from dataclasses import replace
from types import SimpleNamespace

import pytest

from arduino import rig
from arduino.rig import STANDINS, STRICT, gaps
from device.bench import PACED, staircase, with_loads
from ehpolicy.table import Controller, Table, Zone
from support import need_tool

FLAGS = [*STRICT, "-DESP_PLATFORM", f"-I{STANDINS}/radiolib", f"-I{STANDINS}/esp_idf"]
LIBRARY_FILES = ["EhSlots.cpp", "EhBlobs.cpp", "EhNvs.cpp"]
SOUND, MISSING, FAILS_IN_PACKET, HANGS_IN_PACKET = range(4)  # the radio
TABLE_PORT = 42
DAY_S = 86_400
LINK_ADR_ANSWER, STATUS_REQUEST, STATUS_ANSWER = "0307", "06", "06ff00"

# The store's millivolts that choose each zone of TABLE, with its interval in seconds and its power in dBm.
IDLE_MV, HOURLY_MV, TEN_MINUTES_MV, OFTEN_MV = 2000, 3400, 3700, 4000
ZONES = {
    2500: (43_200, 14),
    2800: (18_000, 16),
    3100: (4320, 13),
    HOURLY_MV: (3600, -3),
    TEN_MINUTES_MV: (600, 14),
    OFTEN_MV: (15, 14),
}
TABLE = Table(
    43_200_000,
    "mV",
    (
        Zone(0, 0, 0, 0, None, 0, interval_ms=7_200_000),
        *(
            Zone(mv - 100, mv - 100, action, action, 100 * power_dbm, 1, interval_ms=1000 * interval_s)
            for action, (mv, (interval_s, power_dbm)) in enumerate(ZONES.items(), start=1)
        ),
    ),
)

# What a user changes in the sketch.
LOADS = {
    "// For example: holdPin(GNSS_ENABLE_PIN, bitRead(loads, 0));": (
        "holdPin(5, bitRead(loads, 0)), holdPin(6, bitRead(loads, 1));"
    )
}
SLOWEST = "US915 at SF10, with loads"
EDITS = {
    "EU868": {},
    "EU868 at SF12": {"RATE = 3": "RATE = 0"},
    "US915": {"REGION = EU868": "REGION = US915"},
    SLOWEST: {"REGION = EU868": "REGION = US915", "RATE = 3": "RATE = 0", **LOADS},
}
in_both_regions = pytest.mark.parametrize("node", ["EU868", "US915"], indirect=True)


def small_table(power_cdbm=1000):
    zones = (Zone(0, 0, 0, 0, None, 0), Zone(2800, 2600, 1, 1, power_cdbm, 3))
    return Table(900_000, "mV", zones)


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """Return a function that builds the exported sketch, with a user's edits and a built-in table."""
    c, cpp, shared = need_tool("cc"), need_tool("c++"), tmp_path_factory.mktemp("shared")
    sources = rig.unpacked(TABLE, shared) / "src"
    core = rig.policy_core(sources)
    rig.run(c, "-std=c99", *STRICT, "-c", *core, cwd=shared)
    others = [*(STANDINS / "radiolib").glob("*.cpp"), *(sources / name for name in LIBRARY_FILES[1:])]
    rig.run(cpp, "-std=c++11", *FLAGS, "-c", *others, cwd=shared)

    @functools.cache
    def built(edits, table=TABLE):
        library = rig.unpacked(table, tmp_path_factory.mktemp("sketch"))
        sketch = library / "examples/RadioLibNode"
        rig.edit_sketch(sketch, EDITS[edits].items())
        main = shutil.copy(sketch / "RadioLibNode.ino", sketch / "main.cpp")
        files = [main, library / "src" / LIBRARY_FILES[0], *shared.glob("*.o")]
        rig.run(cpp, "-std=c++11", *FLAGS, f"-I{library}/src", *files, "-o", sketch / "node")
        return sketch / "node"

    return built


class Node(rig.Driven):
    """The node and its network. `sent` has all its transmissions, and `loads` every change of their pins."""

    def __init__(self, program, flash):
        super().__init__("env", f"NVS_FILE={flash}", program)
        self.flash, self.sent, self.loads = flash, [], []

    def wake(self, store_mv, trough_mv=None, *, ends="sleep", has_radio=True):
        """Run from a wake to the next, and check what must hold of every one."""
        *events, wake = json.loads(
            self("wake", store_mv, trough_mv or store_mv),
            object_hook=lambda event: SimpleNamespace(kind=event.pop("is"), **event),
        )
        packets = [event for event in events if event.kind in ("join", "uplink")]
        assert wake.kind == ends
        assert len(packets) <= 1
        assert wake.radio_asleep or ends != "sleep" or not has_radio
        wake.packet = packets[0] if packets else None
        wake.report = "".join(event.text for event in events if event.kind == "report")
        self.sent += packets
        self.loads += [(event.load, event.level) for event in events if event.kind == "switch"]
        return wake

    def wakes(self, count, store_mv):
        return [self.wake(store_mv) for _ in range(count)]

    def join(self):
        packet = self.wake(HOURLY_MV).packet
        assert (packet.kind, packet.accepted) == ("join", True)

    def answer(self, *, table=None, port=TABLE_PORT, commands="-"):
        """Send an uplink, and have the network answer it."""
        self("downlink", port if table else 0, table.to_bytes() if table else "-", commands)
        return self.wake(HOURLY_MV)

    def counters(self, kind):
        return [packet.counter for packet in self.sent if packet.kind == kind]


@pytest.fixture
def node(request, build, tmp_path):
    choice = getattr(request, "param", "EU868")
    program = build(*choice) if isinstance(choice, tuple) else build(choice)
    with contextlib.closing(Node(program, tmp_path / "flash")) as node:
        yield node


def payload(table, store_mv):
    return struct.pack(">IH", table.checksum, store_mv).hex()


@in_both_regions
def test_packets_keep_their_times_in_one_session_also_after_a_day_of_silence(node):
    def run_each_zone():
        for store_mv, (interval_s, power_dbm) in ZONES.items():
            sent = [wake.packet for wake in node.wakes(3, store_mv)]
            # A boot takes 0.25 s, and the windows more than 5 s.
            assert gaps([packet.at_s for packet in sent]) == pytest.approx([interval_s] * 2, abs=0.02)
            assert {(p.accepted, p.data_rate, p.power_dbm, p.adr, p.port, p.payload) for p in sent} == {
                (True, 3, power_dbm, False, 1, payload(TABLE, store_mv))
            }

    node.join()
    run_each_zone()
    idle = node.wakes(13, IDLE_MV)
    assert gaps([wake.woke_s for wake in idle]) == pytest.approx([7200] * 12, abs=0.002)
    assert not any(wake.packet or wake.radio_woke for wake in idle)
    run_each_zone()
    node("gateway", 0)
    unheard = [wake.packet for wake in node.wakes(25, HOURLY_MV)]
    assert gaps([packet.at_s for packet in unheard]) == pytest.approx([3600] * 24, abs=0.02)
    node("gateway", 1)
    run_each_zone()
    assert node.counters("join") == [0]
    assert node.counters("uplink") == list(range(len(node.sent) - 1))
    assert len({packet.channel for packet in node.sent[1:]}) == 8


def test_an_empty_node_puts_the_radio_to_sleep_and_does_not_join(node):
    first, *others = node.wakes(4, IDLE_MV)
    assert first.radio_woke
    assert not any(wake.radio_woke for wake in others)
    assert not node.sent
    node.join()


@pytest.mark.parametrize("error_ppm", [-5000, 5000])
def test_the_processor_sleeps_until_the_windows_and_a_poor_clock_still_meets_them(node, error_ppm):
    node("clock_error_ppm", error_ppm)
    node.join()
    assert node.answer(table=small_table()).running_s < 2
    assert node.wake(3000).packet.payload == payload(small_table(), 3000)


@pytest.mark.parametrize(
    ("node", "packets_a_join", "data_rate"), [("EU868", 1, 3), ("US915", 8, 0)], indirect=["node"]
)
def test_a_failed_join_is_paid_for_with_the_tables_packets(node, packets_a_join, data_rate):
    node("gateway", 0)
    wakes = node.wakes(24, HOURLY_MV)
    assert [bool(wake.packet) for wake in wakes] == [index % packets_a_join == 0 for index in range(24)]
    assert all(wake.radio_woke == bool(wake.packet) == ("join failed" in wake.report) for wake in wakes)
    assert gaps([wake.woke_s for wake in wakes[1:]]) == pytest.approx([3600] * 22, abs=0.002)
    # One of the nine channels of US915 has 500 kHz, where a request is shorter.
    assert {packet.data_rate for packet in node.sent} - {4} == {data_rate}
    assert {packet.power_dbm for packet in node.sent} == {-3}
    assert not any(wake.radio_woke for wake in node.wakes(10, IDLE_MV))
    node("gateway", 1)
    node.join()
    assert all(wake.packet.accepted for wake in node.wakes(3, HOURLY_MV))
    assert node.counters("join") == list(range(24 // packets_a_join + 1))


@pytest.mark.parametrize(
    ("node", "spreading_factor", "first_pause_s", "longest_pause_s"),
    [("EU868", 9, 30, 3000), ("EU868 at SF12", 12, 240, 24_000), (SLOWEST, 10, 60, 6000)],
    indirect=["node"],
)
def test_joins_without_a_gateway_back_off(node, spreading_factor, first_pause_s, longest_pause_s):
    node("gateway", 0)
    node.wakes(40, OFTEN_MV)
    node.wakes(3 * DAY_S // 600, TEN_MINUTES_MV)
    times_s = [packet.at_s for packet in node.sent]
    rig.assert_joins_back_off(times_s, spreading_factor)
    pauses_s = gaps(times_s)  # Each ends at a wake, and those are 15 s apart at first and then 600 s.
    assert first_pause_s - 1 <= pauses_s[0] <= first_pause_s + 16
    assert all(longest_pause_s <= pause_s <= longest_pause_s + 601 for pause_s in pauses_s[-3:])


@in_both_regions
def test_no_power_cut_repeats_a_dev_nonce(node):
    for _ in range(2):
        node("cut_in_next_packet")
        assert node.wake(HOURLY_MV, ends="cut").packet.kind == "join"
    node.join()
    node("cut_in_next_packet")
    assert node.wake(HOURLY_MV, ends="cut").packet.kind == "uplink"
    assert not node.wake(IDLE_MV).packet
    node.join()
    node("cut")
    node.join()
    node.wakes(2, HOURLY_MV)
    assert node.counters("join") == list(range(5))
    assert all(packet.accepted for packet in node.sent)


@pytest.mark.parametrize("is_used_up", [False, True], ids=["flash fails", "all are used"])
def test_no_join_leaves_without_a_new_dev_nonce_in_flash(node, is_used_up):
    if is_used_up:
        node.flash.write_text("lorawan/devNonce ffff\n")
    else:
        node("flash", 0)
    assert "erase the flash" in node.wake(HOURLY_MV).report
    assert not node.sent


@pytest.mark.parametrize(
    ("node", "channels"), [("EU868", "ff00"), ("US915", "00ff")], indirect=["node"], ids=["EU868", "US915"]
)
def test_the_network_cannot_change_what_a_packet_costs(node, channels):
    node.join()
    node.answer(commands=f"0310{channels}03")  # data rate 1, full power, three times
    sent = [wake.packet for wake in node.wakes(3, HOURLY_MV)]
    assert [packet.answers for packet in sent] == [LINK_ADR_ANSWER, "", ""]
    assert {(packet.accepted, packet.data_rate, packet.power_dbm) for packet in sent} == {(True, 3, -3)}


@pytest.mark.parametrize(
    ("node", "commands", "expected"),
    [
        ("EU868", STATUS_REQUEST * 6, STATUS_ANSWER * 6),
        (SLOWEST, STATUS_REQUEST * 2, STATUS_ANSWER * 2),
        (SLOWEST, "033200ff01" + STATUS_REQUEST * 4, LINK_ADR_ANSWER + STATUS_ANSWER * 3),
    ],
    indirect=["node"],
    ids=["too long for a header", "too long for the data rate", "made for a faster data rate"],
)
def test_answers_that_do_not_fit_beside_the_payload_take_the_next_packet(node, commands, expected):
    node.join()
    node.answer(commands=commands)
    assert not node.wake(IDLE_MV).radio_woke
    answers, after = (wake.packet for wake in node.wakes(2, HOURLY_MV))
    assert (answers.port, answers.payload) == (0, expected)
    assert (after.port, after.payload, after.answers) == (1, payload(TABLE, HOURLY_MV), "")
    assert node.counters("uplink") == [0, 1, 2]


@pytest.mark.parametrize("node", ["US915"], indirect=True)
def test_a_session_without_a_channel_for_the_data_rate_is_given_up(node):
    node.join()
    node.answer(commands="0340020071")  # one channel of 500 kHz, at data rate 4
    wake = node.wake(HOURLY_MV)
    assert not wake.packet
    assert "DATA_RATE" in wake.report
    node.join()


@in_both_regions
def test_a_table_arrives_on_its_port_and_outlives_a_power_cut(node):
    node.join()
    for refused in ({"table": PACED, "port": 41}, {"table": staircase(2)}, {"table": small_table(2300)}):
        node.answer(**refused)
        assert node.wake(HOURLY_MV).packet.payload == payload(TABLE, HOURLY_MV)
    node.answer(table=small_table(None))
    assert node.wake(3000).packet.payload == payload(small_table(None), 3000)
    node("cut")
    node.join()
    packet = node.wake(3000).packet
    assert (packet.payload, packet.power_dbm) == (payload(small_table(None), 3000), 14)


def test_a_power_above_the_regions_limit_is_refused(node):
    node.join()
    node.answer(table=small_table(1700))
    assert node.wake(HOURLY_MV).packet.payload == payload(TABLE, HOURLY_MV)


def follow(node, table, readings):
    """Run a frame for each pair of readings, check it against the controller, and return the zones."""
    controller, zones, due_s = Controller(table), [], None
    for store_mv, trough_mv in readings:
        decision = controller.wake(store_mv)
        controller.observe(trough_mv if decision.packets else store_mv)
        turns = max(decision.packets, 1)
        for turn in range(turns):
            wake = node.wake(store_mv if turn == 0 else IDLE_MV, trough_mv)
            assert bool(wake.packet) == (decision.packets > 0)
            assert due_s is None or wake.woke_s == pytest.approx(due_s, abs=0.02)
            due_s = wake.woke_s + decision.interval_s / turns
        zones.append(decision.zone)
    return zones


def test_the_reading_after_the_last_packet_counts_for_hysteresis(node):
    node.join()
    node.answer(table=small_table())
    readings = [(2700, 2700), (2800, 2600), (2700, 2599), (2700, 2700), (2800, 2800)]
    assert follow(node, small_table(), readings) == [0, 1, 1, 0, 1]


def test_a_paced_table_decides_as_the_controller_across_sleeps(node):
    few_packets = tuple(
        Zone(zone.rise, zone.fall, zone.action, zone.setting, zone.power_cdbm, min(zone.packets, number))
        for number, zone in enumerate(PACED.zones)
    )
    table, rng = replace(PACED, zones=few_packets), random.Random(1)
    node.join()
    node.answer(table=table)
    day = [round(3300 + 700 * math.sin(frame * 900 / DAY_S * math.tau)) for frame in range(120)]
    readings = [(mv, mv - rng.randrange(100)) for mv in day]
    zones = follow(node, table, readings)
    assert len(set(zones)) >= 4
    assert zones != [Controller(table).wake(mv).zone for mv, _ in readings], "its memory did not matter"


@pytest.mark.parametrize("node", [SLOWEST], indirect=True)
def test_loads_hold_through_every_sleep(node):
    node.join()
    node.answer(table=with_loads(small_table(), 0b10, 0b01))
    assert node.loads[-1] == (0, 0)  # as in the new table's zone 0
    node.loads.clear()
    node.wakes(2, IDLE_MV)
    assert not node.loads
    node.wakes(6, 3000)
    assert node.loads == [(0, 1), (1, 0)]


def test_a_missing_radio_does_not_keep_the_node_awake(node):
    node("radio", MISSING)
    wakes = [node.wake(store_mv, has_radio=False) for store_mv in (IDLE_MV, HOURLY_MV, HOURLY_MV)]
    assert all(wake.running_s < 0.7 and "wiring" in wake.report for wake in wakes)
    assert gaps([wake.woke_s for wake in wakes]) == pytest.approx([7200, 3600], abs=0.3)
    node("radio", SOUND)
    node.join()
    node("radio", MISSING)
    node.wake(HOURLY_MV, has_radio=False)
    node("radio", SOUND)
    assert node.wake(HOURLY_MV).packet.kind == "uplink"


@pytest.mark.parametrize(("fault", "then"), [(FAILS_IN_PACKET, "uplink"), (HANGS_IN_PACKET, "join")])
def test_a_radio_that_sticks_is_put_to_sleep_and_its_frame_counter_is_not_used_again(node, fault, then):
    node.join()
    node("radio", fault)
    assert node.wake(HOURLY_MV).running_s < 5
    node("radio", SOUND)
    assert node.wake(HOURLY_MV).packet.kind == then
    assert node.wake(HOURLY_MV).packet.kind == "uplink"
    assert all(packet.accepted for packet in node.sent)


@pytest.mark.parametrize("node", [("EU868", staircase(3))], indirect=True)
def test_a_table_in_levels_leaves_the_node_asleep(node):
    wakes = node.wakes(3, HOURLY_MV)
    assert all("millivolts" in wake.report and wake.running_s < 0.5 for wake in wakes)
    assert gaps([wake.woke_s for wake in wakes]) == pytest.approx([3600] * 2, abs=0.3)
    assert not node.sent


def test_it_compiles_for_a_chip_that_holds_pins_one_by_one(tmp_path):
    sketch = rig.unpacked(TABLE, tmp_path) / "examples/RadioLibNode"
    esp32_c6 = "-DSOC_GPIO_SUPPORT_HOLD_SINGLE_IO_IN_DSLP"
    files = ["-x", "c++", sketch / "RadioLibNode.ino", f"-I{sketch}/../../src"]
    rig.run(need_tool("c++"), "-fsyntax-only", *FLAGS, esp32_c6, *files)
