"""The law of a paced table, read straight from its bytes. See docs/reference/table-format.md."""

from micropython import const

from ehnode.table import COST, PACKETS, Table

# Offsets among the table's bytes for pace. The first holds the reserve zone and the scale.
_MEMORY = const(1)
_START = const(2)
_GAIN = const(3)
_DUSK = const(4)
_FALL = const(5)
_DAWN = const(6)
_CLIMB = const(7)
_FULL = const(8)
_SWING = const(9)

_LIGHT = const(0x8000)
_FULL_CHARGE = const(0xFFFF)
_LEAST_HOURS = const(3)
_LAST_HOUR = const(12)
# The time elapsed in an hour is counted in units of 1,024 ms.
_HOUR = const(3516)
_HOUR_IS_OVER = const(3400)
_LONGEST_SLEEP = const(0xC000)


def choose(table: Table, zone: int, reading: int, state: "list[int]") -> int:
    """Return the zone for this frame, at most `zone`, and advance the three words of `state` to its end.

    A negative first word stands for the state after a boot.
    """
    data, at = table.data, table.pace_offset
    if state[0] < 0:
        state[0], state[1], state[2] = data[at + _START] << 7, 0, 0
    light, mean, expected = state[0] & _LIGHT, state[0] & ~_LIGHT, state[1]
    hours, elapsed = state[2] >> 12, state[2] & 0xFFF

    reserve_zone, scale = data[at] & 15, data[at] >> 4
    charge = max(reading - table.empty_reading, 0)
    charge = _FULL_CHARGE if charge > _FULL_CHARGE >> scale else charge << scale  # or it could pass 2^30
    is_full = charge >> 8 >= data[at + _FULL]
    if not elapsed:
        is_light = is_full or charge > expected + 16 * data[at + _SWING]
        if is_light != (light > 0) and hours >= _LEAST_HOURS:
            light, hours = light ^ _LIGHT, 0
        expected = charge

    if zone > reserve_zone and not is_full:
        if light:
            target = data[at + _DAWN] + (data[at + _CLIMB] * hours >> 2)
        else:
            target = data[at + _DUSK] - (data[at + _FALL] * hours >> 2)
        error = min(max((charge >> 8) - target, -255), 255)
        zone = min(max(((mean >> 1) + data[at + _GAIN] * error + 512) >> 10, reserve_zone), zone)

    elapsed += min((table.interval_ms(zone) + 512) >> 10, _LONGEST_SLEEP)
    if elapsed >= _HOUR_IS_OVER:
        memory = data[at + _MEMORY]
        while elapsed >= _HOUR // 2:
            mean += (zone << 11 - memory) - (mean >> memory)
            hours, elapsed = min(hours + 1, _LAST_HOUR), elapsed - _HOUR
        elapsed = 0
    state[0] = light | mean
    state[1] = max(expected - table.field(zone, PACKETS) * table.field(zone, COST), 0)
    state[2] = hours << 12 | elapsed
    return zone
