"""Encodes and decodes the lines of docs/reference/protocol.md. It does no input or output."""

import binascii
import re
import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from ehpolicy.notices import Notice
from ehpolicy.table import Decision
from ehpolicy.table.format import Table
from ehpolicy.table.pace import PaceState
from ehpolicy.table.text import show_interval, show_loads
from ehpolicy.table.zones import UNITS, Unit, stated_power

VERSION = 1
CHUNK_BYTES = 32
COUNT_AFTER_WRAP = 0x8000  # a node's frame count goes on from here, so that only a boot makes it low

_FROM_NODE = re.compile(rb"([<!])([A-Z])([0-9A-F]{2})((?:[0-9A-F]{2}){0,34})([0-9A-F]{4})\Z")
_LINE_END = re.compile(rb"[\r\n]")
_UNFINISHED_BYTES_KEPT = 256
_NOISE_BYTES_KEPT = 16_384  # enough for a slow boot's error and the prompt's complaints that follow it
_HELLO = struct.Struct(">5HIH")
_DECISION = struct.Struct(">5HhH")
_INTERVAL = struct.Struct(">I")
_STATE = struct.Struct(">3H")
_LOADS = struct.Struct(">H")
_BIT_OF_VERSION = {1: 1, 2: 2, 3: 8}  # among the bits of the formats
_READS_PACE = 4
_FIRMWARES = {1: "MicroPython", 2: "C"}


class Refusal(IntEnum):
    """The codes of an error reply."""

    UNKNOWN_REQUEST = 1
    WRONG_LENGTH = 2
    NOT_GREETED = 3
    OUT_OF_ORDER = 4
    OUT_OF_RANGE = 5
    TOO_LARGE = 6
    NOT_VALID = 7
    RADIO_LACKS = 8
    STORAGE_FAILED = 9


class Message(NamedTuple):
    start: str  # > a request, < a reply, ! an event
    letter: str
    sequence: int
    payload: bytes

    def encode(self) -> bytes:
        text = f"{self.start}{self.letter}{self.sequence:02X}{self.payload.hex().upper()}".encode()
        return b"%s%04X\n" % (text, binascii.crc_hqx(text, 0xFFFF))


@dataclass(frozen=True)
class Hello:
    """What a node says of itself."""

    protocol: int
    firmware: str
    max_table_bytes: int
    units: tuple[Unit, ...]  # those that its board measures
    table_size: int  # 0 without a table
    table_checksum: int | None
    table_versions: tuple[int, ...]  # the formats that it reads
    reads_pace: bool

    def warning_for(self, table: Table) -> Notice | None:
        """Return a warning if the node would not run `table` in the field."""
        if table.unit in self.units:
            return None
        return Notice(
            "unit-not-measured",
            f"the board does not measure in the table's unit ({table.unit}), so it stays idle in the field; "
            "give the scenario a capacitor or a cell, and the board a charge sensor",
        )


class Reader:
    """Turns a node's bytes into messages, and keeps the last of whatever else it printed."""

    def __init__(self) -> None:
        self._unfinished = b""
        self._noise = b""

    def feed(self, data: bytes) -> list[Message]:
        *lines, unfinished = _LINE_END.split(self._unfinished + data)
        self._unfinished = unfinished[-_UNFINISHED_BYTES_KEPT:]
        messages = []
        for line in filter(None, lines):
            found = _FROM_NODE.search(line)
            if found and binascii.crc_hqx(found[0][:-4], 0xFFFF) == int(found[5], 16):
                start, letter, sequence, payload = (part.decode() for part in found.groups()[:4])
                messages.append(
                    Message(start, letter, sequence=int(sequence, 16), payload=bytes.fromhex(payload))
                )
            else:
                self._noise = (self._noise + line + b"\n")[-_NOISE_BYTES_KEPT:]
        return messages

    @property
    def noise(self) -> bytes:
        return self._noise + self._unfinished

    def forget_noise(self) -> None:
        self._noise = b""


def words(*values: int) -> bytes:
    """Pack numbers as the 16-bit words of a payload."""
    return struct.pack(f">{len(values)}H", *values)


def parse_hello(payload: bytes) -> Hello:
    """Decode the reply to a hello. Raise struct.error if it is too short."""
    protocol, firmware, largest, unit_bits, size, checksum, format_bits = _HELLO.unpack_from(payload)
    return Hello(
        protocol=protocol,
        firmware=_FIRMWARES.get(firmware, "other"),
        max_table_bytes=largest,
        units=tuple(unit for bit, unit in enumerate(UNITS) if unit_bits >> bit & 1),
        table_size=size,
        table_checksum=checksum if size else None,
        table_versions=tuple(version for version, bit in _BIT_OF_VERSION.items() if format_bits & bit),
        reads_pace=bool(format_bits & _READS_PACE),
    )


def parse_decision(payload: bytes) -> tuple[int, Decision]:
    """Decode the node's frame count and its decision. Raise struct.error if the payload is too short."""
    count, reading, zone, action, setting, power, packets = _DECISION.unpack_from(payload)
    interval_s, state, rest = None, None, payload[_DECISION.size :]
    if len(rest) >= _INTERVAL.size:
        interval_s = _INTERVAL.unpack_from(rest)[0] / 1000
    if len(rest) >= _INTERVAL.size + _STATE.size:
        pace, expected, clock = _STATE.unpack_from(rest, _INTERVAL.size)
        state = PaceState(pace, expected, clock)
    return count, Decision(
        reading=reading,
        zone=zone,
        action=action,
        setting=setting,
        power_cdbm=stated_power(power),
        packets=packets,
        interval_s=interval_s,
        state=state,
        loads=_LOADS.unpack_from(rest, _INTERVAL.size)[0] if has_loads(payload) else 0,
    )


def has_loads(payload: bytes) -> bool:
    """Tell whether a decision comes from a table that switches optional loads."""
    return len(payload) == _DECISION.size + _INTERVAL.size + _LOADS.size


def wrong_loads(table: Table, found: Decision) -> str | None:
    """Describe how the loads that a node reports differ from its zone's in `table`, if they do."""
    if found.loads == (expected := table.zones[found.zone].loads):
        return None
    reported, right = show_loads(found.loads), show_loads(expected)
    return f"wrong loads: in zone {found.zone} the node has {reported} on, where the table has {right}"


def wrong_interval(table: Table, found: Decision) -> str | None:
    """Describe how the interval that a node reports differs from its zone's in `table`, if it does."""
    expected_ms = table.interval_ms(found.zone)
    if found.interval_s == expected_ms / 1000 or (found.interval_s is None and not table.has_intervals):
        return None
    stated = "no interval" if found.interval_s is None else show_interval(round(found.interval_s * 1000))
    return f"wrong interval: in zone {found.zone} the node reports {stated}, not {show_interval(expected_ms)}"
