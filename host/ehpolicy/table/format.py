"""Version 1 of the table: its fields, its rules and its bytes."""

import operator
import struct
import zlib
from dataclasses import dataclass, fields
from typing import Any, Literal

from ehpolicy.errors import InputError

Unit = Literal["level", "mV"]

MAGIC = b"EH"
VERSION = 1
UNITS: tuple[Unit, ...] = ("level", "mV")  # by their code
MAX_READING = 0xFFFF
MAX_FRAME_MS = 2**29 - 1  # half the period of MicroPython's millisecond clock
POWER_NOT_STATED = -0x8000

_HEADER = struct.Struct("<2sBBHI")
_ZONE = struct.Struct("<4HhH")
_CRC = struct.Struct("<I")


@dataclass(frozen=True)
class Zone:
    """A run of readings, and what the node does there."""

    rise: int  # the lowest reading that enters the zone from below
    fall: int  # a reading under this leaves the zone downward
    action: int  # the scenario's action number
    setting: int  # the radio setting, from 1; 0 is idle
    power_cdbm: int | None  # in 0.01 dBm
    packets: int


@dataclass(frozen=True)
class Table:
    """All that a node needs to follow a policy. Only a valid table can be constructed."""

    frame_ms: int
    unit: Unit
    zones: tuple[Zone, ...]

    def __post_init__(self) -> None:
        if self.unit not in UNITS:
            raise InputError(f"the table's unit is {self.unit!r}; use 'level' or 'mV'")
        _integer("the number of zones", len(self.zones), 1, 0xFFFF)
        zones = tuple(_checked_zone(number, zone) for number, zone in enumerate(self.zones))
        _check_edges(zones)
        object.__setattr__(self, "zones", zones)
        object.__setattr__(self, "frame_ms", _integer("frame_ms", self.frame_ms, 1, MAX_FRAME_MS))

    def to_bytes(self) -> bytes:
        body = _HEADER.pack(MAGIC, VERSION, UNITS.index(self.unit), len(self.zones), self.frame_ms)
        body += b"".join(map(_pack_zone, self.zones))
        return body + _CRC.pack(zlib.crc32(body))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Table":
        _check_envelope(data)
        _, _, unit_code, _, frame_ms = _HEADER.unpack_from(data)
        if unit_code >= len(UNITS):
            raise InputError(f"the table's unit code {unit_code} is unknown; export it again")
        zones = tuple(
            Zone(rise, fall, action, setting, None if power == POWER_NOT_STATED else power, packets)
            for rise, fall, action, setting, power, packets in _ZONE.iter_unpack(
                data[_HEADER.size : -_CRC.size]
            )
        )
        return cls(frame_ms, UNITS[unit_code], zones)

    @property
    def checksum(self) -> int:
        """The CRC-32 that ends the table, and by which a node names it."""
        return int.from_bytes(self.to_bytes()[-_CRC.size :], "little")

    def track(self, zone: int, reading: int) -> int:
        """The zone that a node in `zone` is in after `reading`."""
        return track([row.rise for row in self.zones], [row.fall for row in self.zones], zone, reading)

    def as_dict(self) -> dict[str, Any]:
        """The table as the `.json` export and `inspect --json` give it."""
        return {
            "version": VERSION,
            "frame_ms": self.frame_ms,
            "unit": self.unit,
            "zones": [dict(vars(zone)) for zone in self.zones],
            "size": len(self.to_bytes()),
            "checksum": f"{self.checksum:08X}",
        }


def track(rises: Any, falls: Any, zone: int, reading: int) -> int:
    """The host's only rule from a reading to a zone. The replay compiles it, so it stays this plain."""
    while zone > 0 and reading < falls[zone]:
        zone -= 1
    while zone + 1 < len(rises) and reading >= rises[zone + 1]:
        zone += 1
    return zone


def stated_size(data: bytes) -> int:
    """The length in bytes that the header at the start of `data` gives its table."""
    return _HEADER.size + _ZONE.size * int.from_bytes(data[4:6], "little") + _CRC.size


def _pack_zone(zone: Zone) -> bytes:
    power = POWER_NOT_STATED if zone.power_cdbm is None else zone.power_cdbm
    return _ZONE.pack(zone.rise, zone.fall, zone.action, zone.setting, power, zone.packets)


def _check_envelope(data: bytes) -> None:
    if not data:
        raise InputError("the table is empty; export it again")
    if data[:2] != MAGIC:
        raise InputError("this is not a table (it does not start with 'EH'); make one with `ehpolicy export`")
    if len(data) > 2 and data[2] != VERSION:
        raise InputError(
            f"the table has version {data[2]}, but this ehpolicy reads version {VERSION}; "
            "upgrade ehpolicy or export the table again"
        )
    if len(data) != stated_size(data):
        fault = "is cut short" if len(data) < stated_size(data) else "has bytes after its end"
        raise InputError(f"the table {fault} ({len(data)} bytes, not {stated_size(data)}); export it again")
    if _CRC.pack(zlib.crc32(data[: -_CRC.size])) != data[-_CRC.size :]:
        raise InputError("the table is damaged (its checksum does not match); export it again")


def _integer(name: str, value: Any, lowest: int, highest: int) -> int:
    """`value` as a plain int, so that numpy's integers are welcome and floats are not."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or not lowest <= value <= highest:
        raise InputError(f"{name} is {value!r}; a table takes a whole number from {lowest} to {highest}")
    return operator.index(value)


def _checked_zone(number: int, zone: Zone) -> Zone:
    values: dict[str, Any] = {}
    for name in (field.name for field in fields(Zone)):
        value = getattr(zone, name)
        if name != "power_cdbm":
            value = _integer(f"zone {number}: {name}", value, 0, 0xFFFF)
        elif value is not None:
            value = _integer(f"zone {number}: {name}", value, -0x7FFF, 0x7FFF)
        values[name] = value
    if (zone.setting == 0) != (zone.packets == 0):
        raise InputError(
            f"zone {number} has setting {zone.setting} and {zone.packets} packets; "
            "make both 0 (idle) or both at least 1"
        )
    return Zone(**values)


def _check_edges(zones: tuple[Zone, ...]) -> None:
    if zones[0].rise or zones[0].fall:
        raise InputError("zone 0 does not start at reading 0; set its rise and fall to 0")
    for number in range(1, len(zones)):
        below, zone = zones[number - 1], zones[number]
        if zone.rise <= below.rise:
            raise InputError(
                f"zone {number} rises at {zone.rise}, which is not above zone {number - 1}'s {below.rise}; "
                "space the thresholds further apart or use fewer zones"
            )
        if not below.fall <= zone.fall <= zone.rise:
            raise InputError(
                f"zone {number} falls at {zone.fall}; "
                f"keep that between zone {number - 1}'s fall ({below.fall}) and its own rise ({zone.rise})"
            )
