"""The law of a paced table, written from docs/reference/table-format.md and from nothing else."""

from typing import NamedTuple

from replay.plain_stores import clamp


class Pace(NamedTuple):
    reserve_zone: int
    scale: int
    memory: int
    start: int
    gain: int
    dusk: int
    fall: int
    dawn: int
    climb: int
    full: int
    swing: int
    packet_costs: tuple[int, ...]


class State(NamedTuple):
    mean: int
    light: bool = False
    expected: int = 0
    hours: int = 0
    elapsed: int = 0


def after_boot(pace):
    return pace and State(mean=128 * pace.start)


def decide(pace, state, zones, zone, reading_mv, frame_s):
    """The zone to use, where the reading allows `zone`, and the next state."""
    mean, light, expected, hours, elapsed = state
    charge = clamp((reading_mv - zones[1].rise_mv) * 2**pace.scale, 0, 65535)
    steps = charge // 256
    is_full = steps >= pace.full

    if elapsed == 0:
        is_light = is_full or charge > expected + 16 * pace.swing
        if is_light != light and hours >= 3:
            light, hours = is_light, 0
        expected = charge

    if zone > pace.reserve_zone and not is_full:
        target = pace.dawn + pace.climb * hours // 4 if light else pace.dusk - pace.fall * hours // 4
        wanted = (mean // 2 + pace.gain * clamp(steps - target, -255, 255) + 512) // 1024
        zone = clamp(wanted, pace.reserve_zone, zone)

    expected = max(expected - zones[zone].packets * pace.packet_costs[zone], 0)
    elapsed += min((1000 * (zones[zone].interval or frame_s) + 512) // 1024, 49152)
    if elapsed >= 3400:
        while elapsed >= 1758:
            mean += zone * 2 ** (11 - pace.memory) - mean // 2**pace.memory
            hours = min(hours + 1, 12)
            elapsed -= 3516
        elapsed = 0
    return zone, State(mean, light, expected, hours, elapsed)
