"""Format 2: a header, then a column for each field of the zones, then the checksum.

The header's layout byte says which columns are present, how wide they are, and which hold one value for all.
"""

import struct
from dataclasses import replace

from ehpolicy.errors import InputError
from ehpolicy.table.pace import NUMBER_NAMES, Pace
from ehpolicy.table.zones import POWER_NOT_STATED, UNITS, Unit, Zone, stated_power, stored_power, unit_code

_HEADER = struct.Struct("<2sBBH")

# The layout's bits. Bit 0 is the unit's code.
_INTERVALS = 0x02
_ONE_GAP = 0x04
_FALL_BY_ZONE = 0x08
_RADIO_BY_ZONE = 0x10
_WIDE_NUMBERS = 0x20
_WIDE_PACKETS = 0x40
_PACE = 0x80

_WHOLE_BYTES_OF_PACE = NUMBER_NAMES[2:]  # the first two numbers share a byte


def body_size(data: bytes) -> int:
    """Return how many bytes come before the checksum, according to the header."""
    layout, count = int.from_bytes(data[3:4], "little"), int.from_bytes(data[4:6], "little")
    is_too_wide = layout & _WIDE_PACKETS and layout & (_INTERVALS | _PACE)
    if (layout & _ONE_GAP and layout & _FALL_BY_ZONE) or is_too_wide:
        raise InputError(f"the table's layout {layout:02X} is not valid; export it again")
    return _HEADER.size + sum(column.size for column in _columns(layout, max(count, 1)).values())


def storable(zones: tuple[Zone, ...]) -> tuple[Zone, ...]:
    """Return the zones without the power of an idle one, or raise InputError if they cannot be stored."""
    for number, zone in enumerate(zones):
        if (zone.action == 0) != (zone.packets == 0):
            raise InputError(
                f"zone {number} has action {zone.action} and {zone.packets} packets, but in format 2 just "
                "action 0 is idle; give action 0 to the idle zones, and to no others"
            )
        if zone.interval_ms is not None and zone.packets > 1:
            raise InputError(f"zone {number} has an interval and {zone.packets} packets; make that 1 packet")
    return tuple(zone if zone.action else replace(zone, power_cdbm=None) for zone in zones)


def pack(frame_ms: int, unit: Unit, zones: tuple[Zone, ...], pace: Pace | None) -> bytes:
    """Encode a table in the smallest layout, without its checksum."""
    layout = unit_code(unit) | _smallest_layout(zones, pace)
    radios = [(stored_power(zone.power_cdbm), zone.setting) for zone in zones]
    costs = pace.packet_costs if pace else ()
    if not layout & _RADIO_BY_ZONE:
        costs = (max(costs),) if pace else ()
        radios = [next((radio for radio in radios if radio[1]), (POWER_NOT_STATED, 1))]
    falls = [zone.fall for zone in zones[1:] if layout & _FALL_BY_ZONE]
    values = {
        "times_ms": [zone.interval_ms for zone in zones] if layout & _INTERVALS else [frame_ms],
        "rises": [zone.rise for zone in zones[1:]],
        "falls": [_widest_gap(zones)] if layout & _ONE_GAP else falls,
        "powers": [power for power, _ in radios],
        "actions": [zone.action for zone in zones],
        "settings": [setting for _, setting in radios],
        "packets": [] if layout & _INTERVALS else [zone.packets for zone in zones],
        "pace": _pace_bytes(pace) if pace else [],
        "costs": costs,
    }
    columns = (column.pack(*values[name]) for name, column in _columns(layout, len(zones)).items())
    return _HEADER.pack(b"EH", 2, layout, len(zones)) + b"".join(columns)


def unpack(body: bytes) -> tuple[int, Unit, tuple[Zone, ...], Pace | None]:
    """Decode the frame in milliseconds, the unit, the zones and the pace. `Table` checks their values."""
    _, _, layout, count = _HEADER.unpack_from(body)
    stored, offset = {}, _HEADER.size
    for name, column in _columns(layout, max(count, 1)).items():
        stored[name] = column.unpack_from(body, offset)
        offset += column.size
    if not layout & _RADIO_BY_ZONE and stored["settings"] == (0,):
        raise InputError("the table's one radio setting is 0; export it again")
    pace = None
    if layout & _PACE:
        shared_byte, *whole_bytes = stored["pace"]
        numbers = dict(zip(_WHOLE_BYTES_OF_PACE, whole_bytes, strict=True))
        costs = stored["costs"] if layout & _RADIO_BY_ZONE else stored["costs"] * count
        pace = Pace(reserve_zone=shared_byte & 15, scale=shared_byte >> 4, packet_costs=costs, **numbers)
    zones = tuple(_zone(stored, layout, number) for number in range(count))
    return stored["times_ms"][0], UNITS[layout & 1], zones, pace


def _zone(stored: dict[str, tuple[int, ...]], layout: int, number: int) -> Zone:
    """Gather one zone's fields from the columns, and fill in those that the layout implies."""
    action, radio = stored["actions"][number], number if layout & _RADIO_BY_ZONE else 0
    rise = fall = stored["rises"][number - 1] if number else 0
    if number and layout & _FALL_BY_ZONE:
        fall = stored["falls"][number - 1]
    elif layout & _ONE_GAP:
        fall = max(rise - stored["falls"][0], 0)
    return Zone(
        rise=rise,
        fall=fall,
        action=action,
        setting=stored["settings"][radio] if action or layout & _RADIO_BY_ZONE else 0,
        power_cdbm=stated_power(stored["powers"][radio]),
        packets=min(action, 1) if layout & _INTERVALS else stored["packets"][number],
        interval_ms=stored["times_ms"][number] if layout & _INTERVALS else None,
    )


def _pace_bytes(pace: Pace) -> list[int]:
    return [pace.reserve_zone | pace.scale << 4, *(getattr(pace, name) for name in _WHOLE_BYTES_OF_PACE)]


def _columns(layout: int, count: int) -> dict[str, struct.Struct]:
    """Return each column's shape for `count` zones, in the order in which the columns are stored."""
    radios = count if layout & _RADIO_BY_ZONE else 1
    gaps = 1 if layout & _ONE_GAP else 0
    number = "H" if layout & _WIDE_NUMBERS else "B"
    shapes = {
        "times_ms": (count if layout & _INTERVALS else 1, "I"),
        "rises": (count - 1, "H"),
        "falls": (count - 1 if layout & _FALL_BY_ZONE else gaps, "H"),
        "powers": (radios, "h"),
        "actions": (count, number),
        "settings": (radios, number),
        "packets": (0 if layout & _INTERVALS else count, "H" if layout & _WIDE_PACKETS else "B"),
        "pace": (10 if layout & _PACE else 0, "B"),
        "costs": (radios if layout & _PACE else 0, "H"),
    }
    return {name: struct.Struct(f"<{length}{kind}") for name, (length, kind) in shapes.items()}


def _smallest_layout(zones: tuple[Zone, ...], pace: Pace | None) -> int:
    costs = pace.packet_costs if pace else (0,) * len(zones)
    radios = {(z.setting, z.power_cdbm, cost) for z, cost in zip(zones, costs, strict=True) if z.action}
    gap = _widest_gap(zones)
    one_gap = all(zone.fall == max(zone.rise - gap, 0) for zone in zones)
    needs = {
        _INTERVALS: zones[0].interval_ms is not None,
        _ONE_GAP: gap > 0 and one_gap,
        _FALL_BY_ZONE: not one_gap,
        _RADIO_BY_ZONE: len(radios) > 1,
        _WIDE_NUMBERS: any(max(zone.action, zone.setting) > 0xFF for zone in zones),
        _WIDE_PACKETS: any(zone.packets > 0xFF for zone in zones),
        _PACE: pace is not None,
    }
    return sum(bit for bit, needed in needs.items() if needed)


def _widest_gap(zones: tuple[Zone, ...]) -> int:
    return max(zone.rise - zone.fall for zone in zones)
