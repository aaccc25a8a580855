"""Tables, batteries and faults that the node's tests share."""

import random
import struct
import zlib
from dataclasses import replace

import pytest
from intelhex import IntelHex

from ehpolicy.device import TARGETS
from ehpolicy.device.bytecode import SOURCE_DIR
from ehpolicy.device.sim.interpreted import find_micropython
from ehpolicy.table import Controller, Table, Zone, read_table
from support import SAMPLES, changed_copy, missing, need_tool


def sealed(body):
    """Append a checksum that matches `body`, so that only its content can be at fault."""
    return bytes(body) + struct.pack("<I", zlib.crc32(body))


def in_format_1(table):
    """Return the table as it would be read from a stored file of format 1, which the host does not write."""
    body = struct.pack("<2sBBHI", b"EH", 1, table.unit == "mV", len(table.zones), table.frame_ms)
    for zone in table.zones:
        power = -0x8000 if zone.power_cdbm is None else zone.power_cdbm
        body += struct.pack("<4HhH", zone.rise, zone.fall, zone.action, zone.setting, power, zone.packets)
    return Table.from_bytes(sealed(body))


FOUR_ZONES = Table(  # a fall and a power a zone
    1000,
    "mV",
    (
        Zone(0, 0, 0, 0, None, 0),
        Zone(2600, 2550, 1, 1, -600, 1),
        Zone(3000, 2900, 5, 2, 0, 2),
        Zone(3400, 3400, 9, 3, 1000, 3),
    ),
)
TWO_ZONES = Table(60_000, "mV", (Zone(0, 0, 0, 0, None, 0), Zone(2800, 2750, 3, 2, 1000, 1)))
FORMAT_1 = in_format_1(FOUR_ZONES)
INTERVALS = Table(  # one gap, one power
    86_400_000,
    "mV",
    (
        Zone(0, 0, 0, 0, None, 0).with_interval(86_400_000),
        Zone(2600, 2550, 1, 1, 1000, 1).with_interval(7_200_000),
        Zone(3000, 2950, 2, 1, 1000, 1).with_interval(300_000),
        Zone(3400, 3350, 3, 1, 1000, 1).with_interval(90_000),
    ),
)
PACED = Table.from_bytes(  # for policy_tables/solar-lora.toml
    bytes.fromhex(
        "454802810600a0bb0d009d09b80b800c480d740e78050001050607080100010a0f1e3c51072010a01e503ccd140a000ff409ba"
    )
)


def with_loads(table, *masks, load_count=2):
    zones = tuple(replace(zone, loads=mask) for zone, mask in zip(table.zones, masks, strict=True))
    return replace(table, zones=zones, load_count=load_count)


SWITCHING = with_loads(FOUR_ZONES, 0b00, 0b10, 0b01, 0b11)


def stored_slot(version):
    """Return the bytes of a slot as a node has stored them, and the table in them."""
    sample = SAMPLES / "tables" / f"version-{version}"
    image = IntelHex(str(sample.with_suffix(".hex")))
    start, end = image.segments()[0]
    return image.gets(start, end - start), read_table(sample.with_suffix(".ehp"))


def need_micropython():
    return find_micropython() or missing("micropython is not installed: run `make tools`")


def need_target(name):
    if name == "sim://micropython":
        need_micropython()
    programs = {
        "sim://c": ["cc"],
        "sim://msp430": ["clang", "ld.lld", "mspdebug"],
        "sim://avr": ["cc", "arduino-builder", "avr-g++", "simavr"],
        "sim://cortex-m": ["arm-none-eabi-gcc", "qemu-system-arm"],
    }
    for program in programs.get(name, []):
        need_tool(program)
    return name


@pytest.fixture(params=TARGETS)
def target(request):
    return need_target(request.param)


def staircase(zones, frame_ms=1000):
    """Return a table with one zone for each level."""
    return Table(frame_ms, "level", tuple(Zone(n, n, n, min(n, 1), None, min(n, 1)) for n in range(zones)))


def most_zones(link):
    """Return the most zones in a table of format 1 that the node takes."""
    return (link.hello.max_table_bytes - 14) // 12


def expected(table, zone, reading, trough):
    """Return the decision that the host's reference makes from `zone`."""
    node = Controller(table)
    node.zone = zone
    node.observe(trough)
    return node.wake(reading)


def run_frames(link, table, frames, seed=0, between=lambda frame: None):
    """Test the node on readings around the table's edges, where a lost zone or state would show."""
    rng = random.Random(seed)
    edges = [edge for zone in table.zones for edge in (zone.rise, zone.fall)]
    link.begin_test()
    node = Controller(table)
    for frame in range(frames):
        between(frame)
        reading = min(max(rng.choice(edges) + rng.randint(-2, 2), 0), 0xFFFF)
        trough = reading if rng.random() < 0.7 else rng.choice(edges)
        decision = link.frame(reading, trough)
        node.observe(trough)
        assert (decision, decision.state) == (node.wake(reading), node.state), f"frame {frame}"
        assert decision.interval_s == (table.interval_ms(decision.zone) / 1000 if table.version > 1 else None)


def with_field(table, offset, form, value):
    body = bytearray(table.to_bytes()[:-4])
    struct.pack_into(form, body, offset, value)
    return sealed(body)


def _with_pace(table):
    """Add a pace of zeros, whether or not the table may have one."""
    body = bytearray(table.to_bytes()[:-4])
    body[3] |= 0x80
    return sealed(body + bytes(12))


BAD_TABLES = {
    "empty": b"",
    "erased": b"\xff" * 62,
    "zeros": bytes(62),
    "cut short": FORMAT_1.to_bytes()[:-1],
    "too long": FORMAT_1.to_bytes() + b"\0\0",
    "wrong checksum": FORMAT_1.to_bytes()[:-4] + b"1234",
    "no zones": sealed(b"EH\x01\x01\0\0\xe8\x03\0\0"),
    "magic": with_field(FORMAT_1, 1, "B", ord("h")),
    "version": with_field(SWITCHING, 2, "B", 4),
    "version 1 called 2": with_field(FORMAT_1, 2, "B", 2),
    "unit": with_field(FORMAT_1, 3, "B", 2),
    "count": with_field(FORMAT_1, 4, "<H", 0xFFFF),
    "no frame": with_field(FORMAT_1, 6, "<I", 0),
    "long frame": with_field(FORMAT_1, 6, "<I", 2**29),
    "first rise": with_field(FORMAT_1, 10, "<H", 1),
    "first fall": with_field(FORMAT_1, 12, "<H", 1),
    "idle with packets": with_field(FORMAT_1, 20, "<H", 1),
    "no packets": with_field(FORMAT_1, 32, "<H", 0),
    "equal rises": with_field(FORMAT_1, 22, "<H", 3000),
    "fall above rise": with_field(FORMAT_1, 24, "<H", 2601),
    "falls out of order": with_field(FORMAT_1, 36, "<H", 2549),
    "2: called version 1": with_field(FOUR_ZONES, 2, "B", 1),
    "2: cut short": FOUR_ZONES.to_bytes()[:-1],
    "2: too long": sealed(FOUR_ZONES.to_bytes()[:-4] + b"\0"),
    "2: wrong checksum": FOUR_ZONES.to_bytes()[:-4] + b"1234",
    "2: header alone": sealed(FOUR_ZONES.to_bytes()[:6]),
    "2: no zones": sealed(b"EH\x02\x01\0\0\xe8\x03\0\0\x01"),  # as long as n - 1 = -1 makes it
    "2: count": with_field(FOUR_ZONES, 4, "<H", 0xFFFF),
    "2: hysteresis 3": with_field(FOUR_ZONES, 3, "B", 0x1D),
    "2: wide packets with intervals": with_field(INTERVALS, 3, "B", 0x47),
    "2: no frame": with_field(FOUR_ZONES, 6, "<I", 0),
    "2: no interval": with_field(INTERVALS, 18, "<I", 0),
    "2: long interval": with_field(INTERVALS, 18, "<I", 2**29),
    "2: first rise": with_field(INTERVALS, 22, "<H", 0),
    "2: equal rises": with_field(INTERVALS, 26, "<H", 3000),
    "2: fall above rise": with_field(FOUR_ZONES, 16, "<H", 2601),
    "2: falls out of order": with_field(FOUR_ZONES, 18, "<H", 2549),
    "2: the one setting is 0": with_field(INTERVALS, 36, "B", 0),
    "2: idle with a setting": with_field(FOUR_ZONES, 34, "B", 1),
    "2: no setting": with_field(FOUR_ZONES, 37, "B", 0),
    "2: idle with packets": with_field(FOUR_ZONES, 38, "B", 1),
    "2: no packets": with_field(FOUR_ZONES, 41, "B", 0),
    "2: action 0 sends": with_field(FOUR_ZONES, 33, "B", 0),
    "pace: the bit alone": with_field(FOUR_ZONES, 3, "B", 0x99),
    "pace: without the bit": with_field(PACED, 3, "B", 0x01),
    "pace: reserve zone": with_field(PACED, 35, "B", 0x56),
    "pace: memory": with_field(PACED, 36, "B", 12),
    "pace: wide packets": sealed(b"EH\x02\xc1\x02\0\1\0\0\0\1\0\0\0\0\1\1\0\0\1\0" + bytes(12)),
    "pace: 1 zone": _with_pace(staircase(1)),
    "pace: 17 zones": _with_pace(staircase(17)),
    "3: called version 2": with_field(SWITCHING, 2, "B", 2),
    "3: no loads": with_field(FOUR_ZONES, 2, "B", 3),
    "3: 9 loads": sealed(with_field(SWITCHING, 5, "B", 9)[:-4] + bytes(4)),  # as long as that makes it
    "3: no zones": with_field(SWITCHING, 4, "B", 0),
    "3: masks cut short": with_field(SWITCHING, 5, "B", 3),
    "3: paced": sealed(b"EH\x03\x81\x06\x01" + PACED.to_bytes()[6:-4] + b"\0"),
}


def changed_firmware(folder, file, old, new):
    """Return a copy of the MicroPython firmware with one fault put in."""
    return changed_copy(SOURCE_DIR, folder, file, old, new)


class SteadyBattery:
    """Gains `gain` a frame, and pays `price` times the action's number."""

    def __init__(self, reading=2400, gain=100, price=40):
        self.reading, self.gain, self.price = reading, gain, price

    def read(self):
        return self.reading

    def spend(self, action, loads=0):
        self.reading -= self.price * action

    def charge(self):
        self.reading += self.gain


class Tapped:
    """A device whose bytes pass through `inward` and `outward` on their way."""

    def __init__(self, device, inward=bytes, outward=bytes):
        self.device, self.inward, self.outward = device, inward, outward
        self.restart, self.close = device.restart, device.close

    def step(self, received):
        printed, wait_s = self.device.step(self.inward(received))
        return self.outward(printed), wait_s
