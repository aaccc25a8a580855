"""Wakes that try every rule of a table: the rows of its test vectors, and the probes of the node check."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

from ehpolicy.table.controller import Controller, Decision
from ehpolicy.table.format import MAX_READING, Table
from ehpolicy.table.pace import HOUR, HOUR_IS_OVER, LAST_HOUR, LEAST_HOURS, LIGHT, PaceLaw, PaceState

# The largest values that the fields of a pace's state hold.
_TOP_MEAN, _TOP_HOURS, _TOP_ELAPSED, _TOP_CHARGE = 0x7FFF, 0xF, 0xFFF, 0xFFFF


class Probe(NamedTuple):
    """A reading, and what the node remembers before it."""

    zone: int
    state: PaceState | None
    reading: int

    def decision(self, node: Controller) -> Decision:
        """Put `node` into this zone and state, and wake it with the reading."""
        node.zone, node.state = self.zone, self.state
        return node.wake(self.reading)


def edge_readings(table: Table) -> list[int]:
    """Return readings that cross every edge from both sides: up, down, then in jumps from either end."""
    edges = {edge + step for zone in table.zones for edge in (zone.rise, zone.fall) for step in (-1, 0, 1)}
    upward = sorted({0, MAX_READING} | {edge for edge in edges if 0 <= edge <= MAX_READING})
    jumps = [value for reading in upward for value in (0, reading, MAX_READING, reading)]
    return upward + upward[::-1] + jumps


def probes(table: Table) -> list[Probe]:
    """Return the table's probes. The first starts as after a boot; without pace, each follows the last."""
    if not (law := table.law):
        return list(_across_the_edges(table, None))
    # The highest mean and the lowest target let the pace hide as few edges as it can.
    unrestrained = _state(0, _TOP_MEAN, hours=_TOP_HOURS)
    first = Probe(0, law.state_at_boot, table.zones[-1].rise)
    choices = [*_across_the_edges(table, unrestrained), *_where_the_choice_tips(table, law)]
    others = [*_at_dawn_and_dusk(table, law), *_in_each_zone(table, law, choices), *_at_an_hours_end(law)]
    return list(dict.fromkeys([first, *choices, *others]))


def _state(light: int, mean: int, expected: int = _TOP_CHARGE, hours: int = 0, elapsed: int = 1) -> PaceState:
    """Pack a state. It lies in the middle of an hour unless `elapsed` is 0."""
    return PaceState(light | mean, min(max(expected, 0), _TOP_CHARGE), hours << 12 | elapsed)


def _across_the_edges(table: Table, state: PaceState | None) -> Iterator[Probe]:
    node, zone = Controller(table), 0
    for reading in edge_readings(table):
        yield (probe := Probe(zone, state, reading))
        zone = probe.decision(node).zone


def _key_readings(table: Table, law: PaceLaw) -> list[int]:
    """Return the lowest reading at which the pace decides, one midway, and the two either side of full."""
    full = min(law.full_reading, MAX_READING)
    lowest = table.zones[min(law.pace.reserve_zone + 1, len(table.zones) - 1)].fall
    return [lowest, (lowest + full) // 2, max(full - 1, 0), full]


def _where_the_choice_tips(table: Table, law: PaceLaw) -> Iterator[Probe]:
    """Try the target and the gain. Only the chosen zone shows them, so the means lie where that changes."""
    rises = [zone.rise for zone in table.zones]
    middles = [(low + high) // 2 for low, high in pairwise(rises)] + rises[-1:]
    some_hours = (0, 1, 2, 3, 7, LAST_HOUR, _TOP_HOURS)
    cases = [*product((0, LIGHT), some_hours, _key_readings(table, law)), *product([0], [LAST_HOUR], middles)]
    for light, hours, reading in cases:
        for mean in _tipping_means(law, table.track(len(rises) - 1, reading), light, hours, reading):
            yield Probe(len(rises) - 1, _state(light, mean, hours=hours), reading)


def _tipping_means(law: PaceLaw, allowed: int, light: int, hours: int, reading: int) -> list[int]:
    """Return the lowest and highest mean, and those either side of the first and the last change of zone."""

    def zone_at(mean: int) -> int:
        return law.choose(allowed, reading, _state(light, mean, hours=hours))[0]

    lowest, highest = zone_at(0), zone_at(_TOP_MEAN)
    zones = (lowest + 1, highest) if lowest < highest else ()
    tips = [bisect_left(range(_TOP_MEAN + 1), zone, key=zone_at) for zone in zones]
    return [0, *(mean for tip in tips for mean in (tip - 1, tip)), _TOP_MEAN]


def _at_dawn_and_dusk(table: Table, law: PaceLaw) -> Iterator[Probe]:
    """Try gains either side of the swing and hours either side of the least, at and after an hour's start."""
    mean = len(table.zones) << 10
    for reading in (0, *_key_readings(table, law)[1:], MAX_READING):
        edge = law.charge(reading) - 16 * law.pace.swing
        cases = product((0, LIGHT), (edge - 1, edge, _TOP_CHARGE), (LEAST_HOURS - 1, LEAST_HOURS, LAST_HOUR))
        for light, expected, hours in cases:
            yield Probe(0, _state(light, mean, expected, hours, elapsed=0), reading)
            if hours == LEAST_HOURS:
                yield Probe(0, _state(light, mean, expected, hours), reading)


def _in_each_zone(table: Table, law: PaceLaw, choices: list[Probe]) -> Iterator[Probe]:
    """Try each zone's spending against the expected charge, and its sleep against the end of the hour."""
    node = Controller(table)
    for zone, probe in {probe.decision(node).zone: probe for probe in choices}.items():
        assert probe.state
        spent, sleep = law.spending[zone], law.sleeps[zone]
        for expected in (spent - 1, spent + 1, _TOP_CHARGE):
            yield probe._replace(state=probe.state._replace(expected=min(max(expected, 0), _TOP_CHARGE)))
        half = (HOUR // 2 - sleep) % HOUR  # where a long sleep rounds to one more hour
        for edge, side in product((HOUR_IS_OVER - sleep, half, half + HOUR, _TOP_ELAPSED), (-1, 0)):
            if 0 <= edge + side <= _TOP_ELAPSED:
                clock = probe.state.clock & ~_TOP_ELAPSED | edge + side
                yield probe._replace(state=probe.state._replace(clock=clock))


def _at_an_hours_end(law: PaceLaw) -> Iterator[Probe]:
    """Try the rounding of the mean and the last hour, in the lowest zone and the highest."""
    means = (0, (1 << law.pace.memory) - 1, 1 << law.pace.memory, _TOP_MEAN)
    some_hours = (0, LAST_HOUR - 1, LAST_HOUR, _TOP_HOURS)
    for light, mean, hours, reading in product((0, LIGHT), means, some_hours, (0, MAX_READING)):
        yield Probe(0, _state(light, mean, hours=hours, elapsed=_TOP_ELAPSED), reading)
