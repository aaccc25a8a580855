"""Pace: the numbers that a table stores for it, and the law that they set. docs/table-format.md has both.

`Controller` runs this law, as the check on the firmware's, with which it shares no code.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from ehpolicy.errors import InputError
from ehpolicy.table.zones import Zone, whole_number

MOST_ZONES, MOST_PACKETS = 16, 0xFF
# A node counts time in beats of 1,024 ms. An hour is over a little early, so that no frame just misses it.
HOUR_BEATS, HOUR_IS_OVER, MOST_BEATS = 3516, 3400, 0xC000
LAST_HOUR, LEAST_HOURS = 12, 3  # a target moves for so long; light and dark each last at least so long
LIGHT = 0x8000

# Places in a flat law: `Pace`'s numbers, the reading at no charge, then each zone's spending and beats.
RESERVE_ZONE, SCALE, MEMORY, START, GAIN, DUSK, FALL, DAWN, CLIMB, FULL, SWING, EMPTY, ZONES = range(13)


@dataclass(frozen=True)
class Pace:
    """How a node picks one of the zones that its charge allows. A step is 1/256 of the range of charge."""

    reserve_zone: int  # in it and below, the reading alone decides
    scale: int  # the charge is the reading above zone 1's rise, shifted left by so many bits
    memory: int  # the pace is a mean over about 2^memory hours
    start: int  # the pace after a boot, in sixteenths of a zone
    gain: int  # 1/1024 of a zone for each step above the target
    dusk: int  # the target as the dark begins, in steps
    fall: int  # and its fall, in quarter steps an hour
    dawn: int  # the same two for the light
    climb: int
    full: int  # from this step up it is light, and the reading alone decides
    swing: int  # in 1/16 step: a larger gain in an hour is light
    packet_costs: tuple[int, ...]  # by zone, in 1/256 step

    @property
    def numbers(self) -> tuple[int, ...]:
        """All but the costs."""
        return tuple(getattr(self, field.name) for field in fields(self)[:-1])


class PaceState(NamedTuple):
    """All that a node remembers for its pace: three 16-bit words."""

    pace: int  # the mean zone, in 1/2048, plus LIGHT while it is light
    expected: int  # the charge that darkness would leave at the end of this hour
    clock: int  # the hours since dawn or dusk in the top 4 bits, and then the beats of this hour


def checked_pace(pace: Pace, zones: Sequence[Zone]) -> Pace:
    """With plain integers, and no cost for an idle zone."""
    if not isinstance(pace, Pace):
        raise InputError(f"the table's pace is {pace!r}; give a Pace, or None")
    if not 2 <= len(zones) <= MOST_ZONES:
        raise InputError(
            f"a paced table has 2 to {MOST_ZONES} zones, not {len(zones)}; change them, or drop the pace"
        )
    if (most := max(zone.packets for zone in zones)) > MOST_PACKETS:
        cure = "shorten the frame, or drop the pace"
        raise InputError(f"a paced table sends at most {MOST_PACKETS} packets a frame, not {most}; {cure}")
    if not isinstance(pace.packet_costs, Sequence) or len(pace.packet_costs) != len(zones):
        raise InputError(f"pace: packet_costs is {pace.packet_costs!r}; give a number for each zone")
    highest = {"reserve_zone": len(zones) - 1, "scale": 15, "memory": 11}
    numbers = [
        whole_number(f"pace: {field.name}", value, 0, highest.get(field.name, 0xFF))
        for field, value in zip(fields(pace), pace.numbers, strict=False)
    ]
    costs = [whole_number("pace: a packet's cost", cost, 0, 0xFFFF) for cost in pace.packet_costs]
    return pace_of(numbers, [cost if zone.packets else 0 for cost, zone in zip(costs, zones, strict=True)])


def pace_of(numbers: Sequence[Any], packet_costs: Sequence[int]) -> Pace:
    values: list[Any] = [*numbers, tuple(packet_costs)]
    return Pace(*values)


def flat_law(pace: Pace, empty: int, packets: Sequence[int], intervals_ms: Sequence[int]) -> tuple[int, ...]:
    """`empty` is zone 1's rise. The other two are by zone."""
    law = [*pace.numbers, empty]
    for cost, count, interval_ms in zip(pace.packet_costs, packets, intervals_ms, strict=True):
        law += cost * count, min((interval_ms + 512) >> 10, MOST_BEATS)
    return tuple(law)


def state_at_boot(law: Any) -> tuple[int, int, int]:
    """At dusk, when the target is at its thriftiest."""
    return law[START] << 7, 0, 0


def choose(law: Any, allowed: int, reading: int, state: Any) -> tuple[int, tuple[int, int, int]]:
    """The zone for this wake, at most the `allowed` one that the reading leads to, and the new state."""
    pace, expected, clock = state
    charge = min(max(reading - law[EMPTY], 0) << law[SCALE], 0xFFFF)
    is_full = charge >> 8 >= law[FULL]
    if clock & 0xFFF == 0:
        is_light = is_full or charge > expected + 16 * law[SWING]
        if is_light != (pace >= LIGHT) and clock >> 12 >= LEAST_HOURS:
            pace, clock = pace ^ LIGHT, 0
        expected = charge
    if allowed <= law[RESERVE_ZONE] or is_full:
        return allowed, (pace, expected, clock)
    if pace >= LIGHT:
        target = law[DAWN] + (law[CLIMB] * (clock >> 12) >> 2)
    else:
        target = law[DUSK] - (law[FALL] * (clock >> 12) >> 2)
    error = min(max((charge >> 8) - target, -255), 255)
    wanted = (((pace & ~LIGHT) >> 1) + law[GAIN] * error + 512) >> 10
    return min(max(wanted, law[RESERVE_ZONE]), allowed), (pace, expected, clock)


def account(law: Any, zone: int, state: Any) -> tuple[int, int, int]:
    """Return the state after a wake in that zone."""
    pace, expected, clock = state
    expected = max(expected - law[ZONES + 2 * zone], 0)
    hours, beats = clock >> 12, (clock & 0xFFF) + law[ZONES + 2 * zone + 1]
    if beats >= HOUR_IS_OVER:
        while beats >= HOUR_BEATS // 2:
            pace += (zone << 11 - law[MEMORY]) - ((pace & ~LIGHT) >> law[MEMORY])
            hours, beats = min(hours + 1, LAST_HOUR), beats - HOUR_BEATS
        beats = 0
    return pace, expected, hours << 12 | beats
