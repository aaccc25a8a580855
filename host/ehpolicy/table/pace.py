"""Pace: the numbers that a table stores for it, and the law that they set.

A paced node keeps a running mean of its zone, and corrects that by how far its charge lies from a target.
The target falls through the night and climbs through the day, which the node tells apart by what its charge
gained in the last hour. docs/reference/table-format.md specifies the law. `Controller` runs this version
of it as the check on the firmware's, with which it shares no code.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

from ehpolicy.errors import InputError
from ehpolicy.table.zones import Zone, whole_number

MOST_ZONES, MOST_PACKETS = 16, 0xFF
# The time elapsed in an hour is counted in units of 1,024 ms.
HOUR = 3516
HOUR_IS_OVER = 3400  # a little early, so that no frame just misses the hour's end
_LONGEST_SLEEP = 0xC000
LAST_HOUR = 12  # a target moves for so many hours after dawn or dusk
LEAST_HOURS = 3  # light and dark each last at least so long
LIGHT = 0x8000


@dataclass(frozen=True)
class Pace:
    """How a node picks one of the zones that its charge allows. A step is 1/256 of the range of charge."""

    reserve_zone: int  # in this zone and below, the reading alone decides
    scale: int  # the charge is the reading above zone 1's rise, shifted left by so many bits
    memory: int  # the pace is a mean over about 2^memory hours
    start: int  # the pace after a boot, in sixteenths of a zone
    gain: int  # the correction for each step above the target, in 1/1024 of a zone
    dusk: int  # the target charge at dusk, in steps
    fall: int  # how fast the target falls in the dark, in quarter steps an hour
    dawn: int  # the target charge at dawn, in steps
    climb: int  # how fast the target climbs in the light, in quarter steps an hour
    full: int  # from this step up it counts as light, and the reading alone decides
    swing: int  # an hour that gains more than this counts as light, in 1/16 step
    packet_costs: tuple[int, ...]  # the charge that one packet takes in each zone, in 1/256 step


NUMBER_NAMES = tuple(field.name for field in fields(Pace) if field.name != "packet_costs")


class PaceState(NamedTuple):
    """All that a node remembers for its pace: three 16-bit words."""

    pace: int  # the mean zone, in 1/2048, plus LIGHT while it is light
    expected: int  # the charge that darkness would leave at the end of this hour
    clock: int  # the hours since dawn or dusk in the top 4 bits, and the time elapsed in this hour below them


def checked_pace(pace: Pace, zones: Sequence[Zone]) -> Pace:
    """Return the pace with plain integers and no cost for an idle zone, or raise InputError."""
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
    numbers = {
        name: whole_number(f"pace: {name}", getattr(pace, name), 0, highest.get(name, 0xFF))
        for name in NUMBER_NAMES
    }
    costs = [whole_number("pace: a packet's cost", cost, 0, 0xFFFF) for cost in pace.packet_costs]
    sending_costs = tuple(cost if zone.packets else 0 for cost, zone in zip(costs, zones, strict=True))
    return replace(pace, packet_costs=sending_costs, **numbers)


class PaceLaw:
    """A pace applied to the zones of its table."""

    def __init__(self, pace: Pace, zones: Sequence[Zone], frame_ms: int) -> None:
        self.pace, self.empty_reading = pace, zones[1].rise
        # What a wake in each zone spends, and how long it sleeps in units of 1,024 ms.
        self.spending = [cost * zone.packets for cost, zone in zip(pace.packet_costs, zones, strict=True)]
        self.sleeps = [min(((zone.interval_ms or frame_ms) + 512) >> 10, _LONGEST_SLEEP) for zone in zones]
        # A boot counts as dusk, when the target is highest and the node therefore sends least.
        self.state_at_boot = PaceState(pace.start << 7, 0, 0)

    @property
    def full_reading(self) -> int:
        """The lowest reading that counts as full. It may lie above all that a node can read."""
        return self.empty_reading - (-(self.pace.full << 8) >> self.pace.scale) if self.pace.full else 0

    def charge(self, reading: int) -> int:
        """Scale a reading to a charge from 0 to 65,535."""
        return min(max(reading - self.empty_reading, 0) << self.pace.scale, 0xFFFF)

    def choose(self, allowed: int, reading: int, state: PaceState) -> tuple[int, PaceState]:
        """Return the zone for this wake, which is at most `allowed`, and the state after the wake."""
        pace, charge = self.pace, self.charge(reading)
        light, mean = divmod(state[0], LIGHT)
        expected, (hours, elapsed) = state[1], divmod(state[2], 0x1000)
        is_full = charge >> 8 >= pace.full
        if elapsed == 0:
            is_light = is_full or charge > expected + 16 * pace.swing
            if is_light != light and hours >= LEAST_HOURS:
                light, hours = is_light, 0
            expected = charge

        zone = allowed
        if allowed > pace.reserve_zone and not is_full:
            target = pace.dawn + (pace.climb * hours >> 2) if light else pace.dusk - (pace.fall * hours >> 2)
            error = min(max((charge >> 8) - target, -255), 255)
            wanted = ((mean >> 1) + pace.gain * error + 512) >> 10
            zone = min(max(wanted, pace.reserve_zone), allowed)

        expected = max(expected - self.spending[zone], 0)
        elapsed += self.sleeps[zone]
        if elapsed >= HOUR_IS_OVER:
            while elapsed >= HOUR // 2:
                mean += (zone << 11 - pace.memory) - (mean >> pace.memory)
                hours, elapsed = min(hours + 1, LAST_HOUR), elapsed - HOUR
            elapsed = 0
        return zone, PaceState(light * LIGHT + mean, expected, hours << 12 | elapsed)
