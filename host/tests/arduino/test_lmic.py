"""LoRaWANNode with LMIC, and both sketches on an ESP32, against the stand-ins in standins/lmic.

They are built for this computer with sanitizers, and run on a virtual clock.
"""

import contextlib
import functools
import shutil
import subprocess
from typing import NamedTuple

import pytest

from arduino import rig
from arduino.rig import STRICT
from device.bench import TWO_ZONES
from ehpolicy.device.protocol import Reader, parse_decision
from ehpolicy.table import Table, Zone
from support import need_tool

STANDINS = rig.STANDINS / "lmic"
MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86_400
STAY_AWAKE, CLOCK_RUNS, CLOCK_STOPS = range(3)  # what the sketch's sleep does
CONFIRMED, MORE_PENDING = 1, 2  # a downlink's flags
DEV_STATUS_REQUEST, DEV_STATUS_ANSWER = "06", "06ff00"

# An uplink at data rate 3 lasts 185 ms in EU868, so 18.6 s just keep to its duty cycle, and 10 s do not.
LONG_INTERVALS_S = (600, 3600, 4320, 18_000, 34_200, 36_000, 43_200)
STORE_MV = {
    interval_s: 2100 + 300 * index for index, interval_s in enumerate((*LONG_INTERVALS_S, 18.6, 10, 2))
}
EMPTY_MV = 1000
TABLE = Table(
    600_000,
    "mV",
    (
        Zone(0, 0, 0, 0, None, 0).with_interval(600_000),
        *(
            Zone(mv - 100, mv - 100, action, 1, 1000, 1).with_interval(round(1000 * interval_s))
            for action, (interval_s, mv) in enumerate(STORE_MV.items(), 1)
        ),
    ),
)


class Transmission(NamedTuple):
    time_s: float
    kind: str
    data_rate: int
    power_dbm: int
    channel: int
    port: str
    payload: str
    answers: str
    acknowledges: bool


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """Return a function that builds a sketch after replacing some of its text, and returns the program."""
    c, cpp, folder = need_tool("cc"), need_tool("c++"), tmp_path_factory.mktemp("lmic")
    library = rig.unpacked(TABLE, folder)
    sources = library / "src"
    compiler = [cpp, "-std=c++11", *STRICT, f"-I{STANDINS}", f"-I{sources}"]
    rig.run(c, "-std=c99", *STRICT, "-c", *sources.glob("*.c"), cwd=folder)
    rig.run(*compiler, "-DARDUINO", "-c", STANDINS / "bench.cpp", *sources.glob("*.cpp"), cwd=folder)

    @functools.cache
    def build(sketch, *changes, region=None):
        copy = shutil.copytree(library / "examples" / sketch, tmp_path_factory.mktemp(sketch) / sketch)
        rig.edit_sketch(copy, changes)
        stack = [f"-DCFG_{region}", STANDINS / "lmic.cpp"] if region else []
        main = ["-include", "bench.h", "-xc++", copy / f"{sketch}.ino"]
        rig.run(*compiler, *folder.glob("*.o"), *stack, *main, "-o", copy / "node")
        return copy / "node"

    return build


@pytest.fixture(params=["eu868", "us915"])
def region(request):
    return request.param


@pytest.fixture
def boot(build):
    """Yield a function that starts LoRaWANNode with LMIC."""

    def boot(region, store_mv, *changes, sleep=CLOCK_RUNS):
        program = build(
            "LoRaWANNode",
            ("USE_LMIC 0", "USE_LMIC 1"),
            ("policy.begin()", "policy.begin(benchStorage)"),
            ("return 0; // As it stands", "return benchSleep(waitMs); //"),
            *changes,
            region=region,
        )
        node = stack.enter_context(contextlib.closing(rig.Driven(program)))
        node("store_mv", store_mv)
        node("sleep", sleep)
        return node

    with contextlib.ExitStack() as stack:
        yield boot


def transmissions(node, duration_s):
    events = [event.split() for event in node("run", duration_s).split("|")[1:]]
    return [
        Transmission(int(ms) / 1000, kind, int(rate), int(dbm), int(channel), *data, acknowledges == "1")
        for ms, kind, rate, dbm, channel, *data, acknowledges in events
    ]


def gaps_s(sent):
    return rig.gaps(one.time_s for one in sent)


def assert_as_granted(sent, interval_s, duration_s):
    """Assert that each interval had one transmission, at the sketch's data rate and the table's power."""
    assert abs(len(sent) - duration_s / interval_s) <= 1
    assert gaps_s(sent) == pytest.approx([interval_s] * (len(sent) - 1), abs=1)
    assert {(one.data_rate, one.power_dbm) for one in sent} == {(3, 10)}


def joined(boot, region, *changes):
    """Return a node that has joined, halfway between two of its packets, which are 10 minutes apart."""
    node = boot(region, STORE_MV[600], *changes)
    assert [one.kind for one in transmissions(node, 15 * MINUTE_S)] == ["join", "uplink"]
    return node


@pytest.mark.parametrize("sleep", [CLOCK_RUNS, CLOCK_STOPS])
@pytest.mark.parametrize("interval_s", LONG_INTERVALS_S)
def test_intervals_hold_through_every_wrap_and_after_a_day_of_silence(boot, region, interval_s, sleep):
    node = boot(region, STORE_MV[interval_s], sleep=sleep)
    days = 3 if interval_s < HOUR_S else 51  # millis() wraps after 49.7
    assert_as_granted(transmissions(node, days * DAY_S - MINUTE_S), interval_s, days * DAY_S)

    node("store_mv", EMPTY_MV)
    assert transmissions(node, DAY_S) == []
    node("store_mv", STORE_MV[interval_s])
    node("gateway", 0)
    sent = transmissions(node, DAY_S)
    node("gateway", 1)
    sent += transmissions(node, DAY_S)
    assert_as_granted(sent, interval_s, 2 * DAY_S)
    assert {one.kind for one in sent} == {"uplink"}


def test_an_hour_is_an_hour_in_the_sketch_as_it_stands(boot, region):
    node = boot(region, STORE_MV[HOUR_S], sleep=STAY_AWAKE)
    assert_as_granted(transmissions(node, 20 * HOUR_S), HOUR_S, 20 * HOUR_S)


def test_each_join_request_takes_a_packet_of_the_table(boot, region):
    node = boot(region, EMPTY_MV)
    node("gateway", 0)
    assert transmissions(node, DAY_S + MINUTE_S) == []

    node("store_mv", STORE_MV[600])
    requests = transmissions(node, DAY_S)
    assert_as_granted(requests[:6], 600, HOUR_S)
    turns = [gap_s / 600 for gap_s in gaps_s(requests)]
    assert turns == pytest.approx([round(count) for count in turns], abs=1 / 600)
    assert {(one.kind, one.data_rate, one.power_dbm) for one in requests} == {("join", 3, 10)}
    if region == "us915":
        assert {one.channel for one in requests} == set(range(8, 16))

    node("store_mv", EMPTY_MV)
    assert transmissions(node, DAY_S) == []
    node("store_mv", STORE_MV[600])
    node("gateway", 1)
    assert [one.kind for one in transmissions(node, 30 * MINUTE_S)] == ["join", "uplink", "uplink"]


@pytest.mark.parametrize(
    ("region", "data_rate", "spreading_factor"),
    [("eu868", 0, 12), ("eu868", 1, 11), ("eu868", 3, 9), ("us915", 0, 10), ("us915", 3, 7)],
)
def test_joins_without_a_gateway_back_off(boot, region, data_rate, spreading_factor):
    node = boot(region, STORE_MV[18.6], ("DATA_RATE = 3", f"DATA_RATE = {data_rate}"), sleep=CLOCK_STOPS)
    node("gateway", 0)
    rig.assert_joins_back_off([one.time_s for one in transmissions(node, 3 * DAY_S)], spreading_factor)
    node("gateway", 1)
    assert [one.kind for one in transmissions(node, 8 * HOUR_S)[:3]] == ["join", "uplink", "uplink"]


@pytest.mark.parametrize("sleep", [STAY_AWAKE, CLOCK_RUNS, CLOCK_STOPS])
def test_the_duty_cycle_is_kept_and_costs_no_packet_that_it_allows(boot, sleep):
    node = boot("eu868", STORE_MV[18.6], sleep=sleep)
    transmissions(node, MINUTE_S)
    assert_as_granted(transmissions(node, HOUR_S), 18.6, HOUR_S)

    node("store_mv", STORE_MV[10])
    transmissions(node, MINUTE_S)
    assert_as_granted(transmissions(node, HOUR_S), 20, HOUR_S)


# A second join request gets as far as the duty cycle only after the pause of 30 s between joins.
@pytest.mark.parametrize(("gateway", "duration_s"), [(0, 45), (1, 25)])
def test_a_packet_that_the_duty_cycle_held_back_does_not_leave_once_the_table_is_idle(
    boot, gateway, duration_s
):
    node = boot("eu868", STORE_MV[10])
    node("gateway", gateway)
    assert transmissions(node, duration_s)[-1].time_s < 15  # so no packet from 20 s on has left
    node("store_mv", EMPTY_MV)
    assert transmissions(node, DAY_S) == []


def test_packets_that_the_windows_leave_no_time_for_are_not_made_up(boot):
    node = boot("us915", STORE_MV[2])
    assert max(gaps_s(transmissions(node, 10 * MINUTE_S))) < 9
    node("store_mv", STORE_MV[18.6])
    transmissions(node, MINUTE_S)
    assert_as_granted(transmissions(node, HOUR_S), 18.6, HOUR_S)


def test_a_packet_allows_one_transmission_however_long_it_may_wait(boot):
    node = boot("us915", STORE_MV[600], ("LONGEST_WAIT_MS = 1000", "LONGEST_WAIT_MS = 60000"))
    node("gateway", 0)
    assert_as_granted(transmissions(node, HOUR_S), 600, HOUR_S)


def test_the_network_gets_its_answers_but_no_packet_of_its_own(boot, region):
    node = joined(boot, region)
    slower_stronger_and_three_times = "031000ff03" if region == "us915" else "0310ff0003"
    node("downlink", 0, "-", slower_stronger_and_three_times + DEV_STATUS_REQUEST, 0)
    node("downlink", 7, "00", "-", CONFIRMED | MORE_PENDING)
    node("downlink", 0, DEV_STATUS_REQUEST, "-", 0)
    sent = transmissions(node, HOUR_S)
    assert_as_granted(sent, 600, HOUR_S)
    assert [(one.port, one.answers, one.acknowledges) for one in sent[:5]] == [
        ("1", "-", False),
        ("1", "0307" + DEV_STATUS_ANSWER, False),
        ("1", "-", True),
        ("0", DEV_STATUS_ANSWER, False),
        ("1", "-", False),
    ]


@pytest.mark.parametrize("downlink", [("-", DEV_STATUS_REQUEST), (DEV_STATUS_REQUEST, "-")])
def test_answers_wait_while_the_table_is_idle(boot, region, downlink):
    node = joined(boot, region)
    node("downlink", 0, *downlink, CONFIRMED)
    assert len(transmissions(node, 10 * MINUTE_S)) == 1
    node("store_mv", EMPTY_MV)
    assert transmissions(node, DAY_S) == []
    node("store_mv", STORE_MV[600])
    [sent] = transmissions(node, 10 * MINUTE_S)
    assert (sent.answers, sent.acknowledges) == (DEV_STATUS_ANSWER, True)


def test_answers_that_do_not_fit_beside_the_payload_go_in_its_place(boot):
    node = joined(boot, "us915", ("DATA_RATE = 3", "DATA_RATE = 0"))
    node("downlink", 0, "-", 2 * DEV_STATUS_REQUEST, 0)
    sent = transmissions(node, 30 * MINUTE_S)
    assert [(one.port, one.answers) for one in sent] == [("1", "-"), ("-", 2 * DEV_STATUS_ANSWER), ("1", "-")]


def test_a_table_arrives_on_its_port(boot, region):
    node = joined(boot, region)
    node("downlink", 41, TWO_ZONES.to_bytes(), "-", 0)
    node("downlink", 42, TWO_ZONES.to_bytes(), DEV_STATUS_REQUEST, 0)
    before = transmissions(node, 20 * MINUTE_S)
    node("store_mv", 3000)
    after = transmissions(node, HOUR_S)
    assert [one.payload[:8] for one in before] == [f"{TABLE.checksum:08x}"] * 2
    assert {one.payload[:8] for one in after} == {f"{TWO_ZONES.checksum:08x}"}
    assert_as_granted(after, 60, 55 * MINUTE_S)


@pytest.mark.parametrize("store_mv", [2100, 5500])
def test_both_sketches_read_true_millivolts_on_an_esp32(build, boot, store_mv):
    uplink = transmissions(boot("us915", store_mv), 11 * MINUTE_S)[1]
    with contextlib.closing(rig.Driven(build("PlainNode"))) as node:
        node("store_mv", store_mv)
        _, report, *_ = node("run", 3).split("|")
    [message] = Reader().feed(f"{report}\n".encode())
    readings_mv = [int(uplink.payload[8:], 16), parse_decision(message.payload)[1].reading]
    assert readings_mv == pytest.approx([store_mv] * 2, abs=10)


def complaints(header, *flags):
    command = [need_tool("c++"), "-E", f"-I{STANDINS}", *flags, "-xc++", header]
    return subprocess.run(command, capture_output=True, text=True).stderr


def test_the_compiler_names_the_settings_that_fit_lmic_into_an_uno(tmp_path):
    library = rig.unpacked(TABLE, tmp_path)
    header = library / "examples/LoRaWANNode/stack_lmic.h"
    uno = [f"-I{library}/src", "-D__AVR__", "-DRAMEND=0x8FF"]
    settings = ["DISABLE_PING", "DISABLE_BEACONS", "CFG_noassert"]
    assert all(name in complaints(header, *uno) for name in settings)
    assert complaints(header, *uno, *(f"-D{name}" for name in settings)) == ""


def test_the_compiler_asks_for_the_reference_of_an_unknown_adc(tmp_path):
    header = rig.unpacked(TABLE, tmp_path) / "src/EhAdc.h"
    no_known_core = "-DARDUINO_H"
    assert "#define EH_ADC_REFERENCE_MV" in complaints(header, no_known_core)
    assert complaints(header, no_known_core, "-DEH_ADC_REFERENCE_MV=3600") == ""
