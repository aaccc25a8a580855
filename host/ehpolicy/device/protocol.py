"""The lines of docs/protocol.md and what they carry. No input or output."""

import binascii
import re
import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from ehpolicy.notices import Notice
from ehpolicy.table import Decision
from ehpolicy.table.exports import show_interval
from ehpolicy.table.format import UNITS, VERSIONS, Table, Unit
from ehpolicy.table.pace import PaceState
from ehpolicy.table.zones import stated_power

VERSION = 1
CHUNK_BYTES = 32
COUNT_AFTER_WRAP = 0x8000

_FROM_NODE = re.compile(rb"([<!])([A-Z])([0-9A-F]{2})((?:[0-9A-F]{2}){0,34})([0-9A-F]{4})\Z")
_LINE_END = re.compile(rb"[\r\n]")
_LONGEST_KEPT = 256  # of a line without an end
_NOISE_KEPT = 16_384  # a slow boot's error, and then the prompt's complaint about every repeated request
_HELLO = struct.Struct(">5HI")
_DECISION = struct.Struct(">5HhH")
_INTERVAL_BYTES = 4
_STATE = struct.Struct(">3H")
_READS_PACE = 4  # among the bits of the formats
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
    table_versions: tuple[int, ...] = (1,)  # the formats that it reads
    reads_pace: bool = False

    def warning_for(self, table: Table) -> Notice | None:
        """Why the node would not run `table` in the field, if so."""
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
        self._unfinished = unfinished[-_LONGEST_KEPT:]
        messages = []
        for line in filter(None, lines):
            found = _FROM_NODE.search(line)
            if found and binascii.crc_hqx(found[0][:-4], 0xFFFF) == int(found[5], 16):
                start, letter, sequence, payload = (part.decode() for part in found.groups()[:4])
                messages.append(Message(start, letter, int(sequence, 16), bytes.fromhex(payload)))
            else:
                self._noise = (self._noise + line + b"\n")[-_NOISE_KEPT:]
        return messages

    @property
    def noise(self) -> bytes:
        return self._noise + self._unfinished

    def forget_noise(self) -> None:
        self._noise = b""


def words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}H", *values)


def parse_hello(payload: bytes) -> Hello:
    """Raises struct.error where the payload is too short, as does `parse_decision`."""
    protocol, firmware, largest, unit_bits, size, checksum = _HELLO.unpack_from(payload)
    units = tuple(unit for bit, unit in enumerate(UNITS) if unit_bits >> bit & 1)
    version_bits = _later_field(payload, _HELLO.size, 2) or 1
    versions = tuple(version for version in VERSIONS if version_bits >> (version - 1) & 1)
    name = _FIRMWARES.get(firmware, "other")
    reads_pace = bool(version_bits & _READS_PACE)
    return Hello(protocol, name, largest, units, size, checksum if size else None, versions, reads_pace)


def parse_decision(payload: bytes) -> tuple[int, Decision]:
    """The node's frame count, and its decision."""
    count, reading, zone, action, setting, power, packets = _DECISION.unpack_from(payload)
    interval_ms = _later_field(payload, _DECISION.size, _INTERVAL_BYTES)
    interval_s = None if interval_ms is None else interval_ms / 1000
    rest = payload[_DECISION.size + _INTERVAL_BYTES :]
    state = PaceState(*_STATE.unpack_from(rest)) if len(rest) >= _STATE.size else None
    return count, Decision(reading, zone, action, setting, stated_power(power), packets, interval_s, state)


def wrong_interval(table: Table, found: Decision) -> str | None:
    """How the interval that a node reports differs from its zone's in `table`, if it does."""
    expected_ms = table.interval_ms(found.zone)
    if found.interval_s == expected_ms / 1000 or (found.interval_s is None and not table.has_intervals):
        return None
    stated = "no interval" if found.interval_s is None else show_interval(round(found.interval_s * 1000))
    return f"wrong interval: in zone {found.zone} the node reports {stated}, not {show_interval(expected_ms)}"


def _later_field(payload: bytes, offset: int, size: int) -> int | None:
    """A number that not every node sends."""
    return int.from_bytes(payload[offset : offset + size]) if len(payload) >= offset + size else None
