"""The bytes of version 2, up to the checksum: a header, then columns that a layout byte sizes."""

import struct
from dataclasses import replace

from ehpolicy.errors import InputError
from ehpolicy.table.pace import Pace, pace_of
from ehpolicy.table.zones import POWER_NOT_STATED, UNITS, Unit, Zone, stated_power, stored_power

_HEADER = struct.Struct("<2sBBH")

# The layout's bits. Bit 0 is the unit's code.
_INTERVALS = 0x02
_ONE_GAP = 0x04
_FALL_BY_ZONE = 0x08
_RADIO_BY_ZONE = 0x10
_WIDE_NUMBERS = 0x20
_WIDE_PACKETS = 0x40
_PACE = 0x80


def body_size(data: bytes) -> int:
    layout, count = int.from_bytes(data[3:4], "little"), int.from_bytes(data[4:6], "little")
    is_too_wide = layout & _WIDE_PACKETS and layout & (_INTERVALS | _PACE)
    if (layout & _ONE_GAP and layout & _FALL_BY_ZONE) or is_too_wide:
        raise InputError(f"the table's layout {layout:02X} is not valid; export it again")
    return _HEADER.size + sum(column.size for column in _columns(layout, max(count, 1)).values())


def storable(zones: tuple[Zone, ...]) -> tuple[Zone, ...]:
    """The zones as this version holds them, which is without the power of an idle one."""
    for number, zone in enumerate(zones):
        if (zone.action == 0) != (zone.packets == 0):
            raise InputError(
                f"zone {number} has action {zone.action} and {zone.packets} packets, but in format 2 just "
                "action 0 is idle; number the actions so, or use format 1"
            )
        if zone.interval_ms is not None and zone.packets > 1:
            raise InputError(f"zone {number} has an interval and {zone.packets} packets; make that 1 packet")
    return tuple(zone if zone.action else replace(zone, power_cdbm=None) for zone in zones)


def pack(frame_ms: int, unit: Unit, zones: tuple[Zone, ...], pace: Pace | None) -> bytes:
    """In the smallest layout."""
    layout = UNITS.index(unit) | _smallest_layout(zones, pace)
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
        "pace": [pace.reserve_zone | pace.scale << 4, *pace.numbers[2:]] if pace else [],
        "costs": costs,
    }
    columns = (column.pack(*values[name]) for name, column in _columns(layout, len(zones)).items())
    return _HEADER.pack(b"EH", 2, layout, len(zones)) + b"".join(columns)


def unpack(body: bytes) -> tuple[int, Unit, tuple[Zone, ...], Pace | None]:
    """Faults that can be told from the zones are left to `Table`."""
    _, _, layout, count = _HEADER.unpack_from(body)
    stored, offset = {}, _HEADER.size
    for name, column in _columns(layout, max(count, 1)).items():
        stored[name] = column.unpack_from(body, offset)
        offset += column.size
    if not layout & _RADIO_BY_ZONE and stored["settings"] == (0,):
        raise InputError("the table's one radio setting is 0; export it again")
    rises = (0, *stored["rises"])
    gap = stored["falls"][0] if layout & _ONE_GAP else 0
    falls = (0, *stored["falls"]) if layout & _FALL_BY_ZONE else tuple(max(rise - gap, 0) for rise in rises)
    zones = []
    for number in range(count):
        action, radio = stored["actions"][number], number if layout & _RADIO_BY_ZONE else 0
        setting = stored["settings"][radio] if action or layout & _RADIO_BY_ZONE else 0
        packets = min(action, 1) if layout & _INTERVALS else stored["packets"][number]
        interval_ms = stored["times_ms"][number] if layout & _INTERVALS else None
        power_cdbm = stated_power(stored["powers"][radio])
        zone = Zone(rises[number], falls[number], action, setting, power_cdbm, packets)
        zones.append(zone.with_interval(interval_ms))
    pace = None
    if layout & _PACE:
        (both, *numbers), costs = stored["pace"], stored["costs"] * (1 if layout & _RADIO_BY_ZONE else count)
        pace = pace_of([both & 15, both >> 4, *numbers], costs)
    return stored["times_ms"][0], UNITS[layout & 1], tuple(zones), pace


def _columns(layout: int, count: int) -> dict[str, struct.Struct]:
    """In the order in which they are stored."""
    radios = count if layout & _RADIO_BY_ZONE else 1
    number = "H" if layout & _WIDE_NUMBERS else "B"
    shapes = {
        "times_ms": (count if layout & _INTERVALS else 1, "I"),
        "rises": (count - 1, "H"),
        "falls": (count - 1 if layout & _FALL_BY_ZONE else 1 if layout & _ONE_GAP else 0, "H"),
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
