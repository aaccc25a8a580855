"""The table: what it holds, which version stores it, and the checksum around its bytes."""

import struct
import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ehpolicy.errors import InputError
from ehpolicy.table import version1, version2
from ehpolicy.table.pace import Pace, checked_pace, flat_law
from ehpolicy.table.zones import (
    MAX_FRAME_MS,
    MAX_READING,
    POWER_NOT_STATED,
    UNITS,
    Unit,
    Zone,
    checked_zones,
    whole_number,
)

__all__ = ["MAX_FRAME_MS", "MAX_READING", "POWER_NOT_STATED", "UNITS", "Table", "Unit", "track"]

MAGIC = b"EH"
VERSIONS = (1, 2)

_CRC = struct.Struct("<I")


@dataclass(frozen=True)
class Table:
    """All that a node needs to follow a policy. `export` and `read_table` make one; none can be invalid.

    Args:
        frame_ms: the time between two decisions. Where the zones have intervals, it becomes the longest of
            them.
        unit: of the readings and thresholds: "mV", or "level" for a store without a voltage.
        zones: from the lowest charge up, each with its thresholds and its action.
        compact: whether it is stored in format 2, as a table with intervals or pace always is.
        pace: the numbers of a paced table, or None.
    """

    frame_ms: int
    unit: Unit
    zones: tuple[Zone, ...]
    compact: bool = False
    pace: Pace | None = None

    def __post_init__(self) -> None:
        if self.unit not in UNITS:
            raise InputError(f"the table's unit is {self.unit!r}; use 'level' or 'mV'")
        zones = checked_zones(self.zones)
        intervals_ms = {zone.interval_ms for zone in zones if zone.interval_ms is not None}
        if len(intervals_ms) == 1:  # that is a frame, which version 1 holds
            zones = tuple(zone.with_interval(None) for zone in zones)
        frame_ms = whole_number("frame_ms", max(intervals_ms, default=self.frame_ms), 1, MAX_FRAME_MS)
        object.__setattr__(
            self, "compact", bool(self.compact) or len(intervals_ms) > 1 or self.pace is not None
        )
        object.__setattr__(self, "zones", version2.storable(zones) if self.compact else zones)
        object.__setattr__(self, "frame_ms", frame_ms)
        if self.pace is not None:
            object.__setattr__(self, "pace", checked_pace(self.pace, self.zones))

    @property
    def version(self) -> int:
        return 2 if self.compact else 1

    @property
    def has_intervals(self) -> bool:
        return self.zones[0].interval_ms is not None

    def interval_ms(self, zone_number: int) -> int:
        """The time from a decision in that zone to the next one."""
        return self.zones[zone_number].interval_ms or self.frame_ms

    @cached_property
    def law(self) -> tuple[int, ...]:
        """As the functions of `pace` take it. Empty without pace."""
        if not self.pace:
            return ()
        intervals_ms = [self.interval_ms(number) for number in range(len(self.zones))]
        return flat_law(self.pace, self.zones[1].rise, [zone.packets for zone in self.zones], intervals_ms)

    def to_bytes(self) -> bytes:
        return self._data

    @cached_property
    def _data(self) -> bytes:
        parts = self.frame_ms, self.unit, self.zones
        body = version2.pack(*parts, self.pace) if self.compact else version1.pack(*parts)
        return body + _CRC.pack(zlib.crc32(body))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Table":
        _check_envelope(data)
        if data[2] == 2:
            frame_ms, unit, zones, pace = version2.unpack(data[: -_CRC.size])
            table = cls(frame_ms, unit, zones, True, pace)
        else:
            table = cls(*version1.unpack(data[: -_CRC.size]))
        vars(table)["_data"] = bytes(data)  # a roomier layout keeps its bytes, and so its checksum
        return table

    @property
    def checksum(self) -> int:
        """The CRC-32 that ends the table, and by which a node names it."""
        return int.from_bytes(self.to_bytes()[-_CRC.size :], "little")

    def track(self, zone: int, reading: int) -> int:
        """The zone that a node in `zone` is in after `reading`."""
        return track([row.rise for row in self.zones], [row.fall for row in self.zones], zone, reading)

    def as_dict(self) -> dict[str, Any]:
        """The table as the `.json` export and `inspect --json` give it."""
        document: dict[str, Any] = {
            "version": self.version,
            "frame_ms": self.frame_ms,
            "unit": self.unit,
            "zones": [dict(vars(zone)) for zone in self.zones],
            "size": len(self._data),
            "checksum": f"{self.checksum:08X}",
        }
        if self.pace:
            document["pace"] = vars(self.pace) | {"packet_costs": list(self.pace.packet_costs)}
        if self.compact and self._data != replace(self).to_bytes():  # the zones do not tell the layout
            document["bytes"] = self._data.hex().upper()
        return document


def track(rises: Any, falls: Any, zone: int, reading: int) -> int:
    """Return the zone that a node in `zone` is in after `reading`."""
    while zone > 0 and reading < falls[zone]:
        zone -= 1
    while zone + 1 < len(rises) and reading >= rises[zone + 1]:
        zone += 1
    return zone


def stated_size(data: bytes) -> int:
    """The length in bytes that the header at the start of `data` gives its table."""
    return (version2.body_size if data[2:3] == b"\2" else version1.body_size)(data) + _CRC.size


def _check_envelope(data: bytes) -> None:
    if not data:
        raise InputError("the table is empty; export it again")
    if data[:2] != MAGIC:
        raise InputError("this is not a table (it does not start with 'EH'); make one with `ehpolicy export`")
    if len(data) > 2 and data[2] not in VERSIONS:
        raise InputError(
            f"the table has version {data[2]}, but this ehpolicy reads versions 1 and 2; "
            "upgrade ehpolicy or export the table again"
        )
    if len(data) != stated_size(data):
        fault = "is cut short" if len(data) < stated_size(data) else "has bytes after its end"
        raise InputError(f"the table {fault} ({len(data)} bytes, not {stated_size(data)}); export it again")
    if _CRC.pack(zlib.crc32(data[: -_CRC.size])) != data[-_CRC.size :]:
        raise InputError("the table is damaged (its checksum does not match); export it again")
