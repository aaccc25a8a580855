"""Format 1, which only stored tables have: a header, then twelve bytes a zone, then the checksum."""

import struct
from collections.abc import Sequence

from ehpolicy.errors import InputError
from ehpolicy.table.zones import UNITS, Unit, Zone, stated_power, stored_power, unit_code

_HEADER = struct.Struct("<2sBBHI")
_ZONE = struct.Struct("<4HhH")


def body_size(data: bytes) -> int:
    """Return how many bytes come before the checksum, according to the header."""
    return _HEADER.size + _ZONE.size * int.from_bytes(data[4:6], "little")


def unpack(body: bytes) -> tuple[int, Unit, tuple[Zone, ...]]:
    """Decode the frame in milliseconds, the unit and the zones."""
    _, _, code, _, frame_ms = _HEADER.unpack_from(body)
    if code >= len(UNITS):
        raise InputError(f"the table's unit code {code} is unknown; export it again")
    zones = tuple(
        Zone(rise=rise, fall=fall, action=action, setting=setting, power_cdbm=stated_power(power), packets=n)
        for rise, fall, action, setting, power, n in _ZONE.iter_unpack(body[_HEADER.size :])
    )
    return frame_ms, UNITS[code], zones


def rebuild_body(frame_ms: int, unit: Unit, zones: Sequence[Zone]) -> bytes:
    """Recover the bytes behind a stored .json, which lists only their fields and their checksum."""
    rows = (
        _ZONE.pack(z.rise, z.fall, z.action, z.setting, stored_power(z.power_cdbm), z.packets) for z in zones
    )
    return _HEADER.pack(b"EH", 1, unit_code(unit), len(zones), frame_ms) + b"".join(rows)
