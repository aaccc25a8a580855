"""Wakes that try every rule of a table: the rows of its test vectors, and the probes of the node check."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

from ehpolicy.table.controller import Controller, Decision
from ehpolicy.table.format import MAX_READING, Table
from ehpolicy.table.pace import (
    HOUR_BEATS,
    HOUR_IS_OVER,
    LAST_HOUR,
    LEAST_HOURS,
    LIGHT,
    ZONES,
    Pace,
    PaceState,
    choose,
)
from ehpolicy.table.pace_readings import full_reading

_TOP_MEAN, _TOP_HOURS, _TOP_BEATS, _TOP_CHARGE = 0x7FFF, 0xF, 0xFFF, 0xFFFF


class Probe(NamedTuple):
    """A reading, and what the node remembers before it."""

    zone: int
    state: PaceState | None
    reading: int

    def decision(self, node: Controller) -> Decision:
        node.zone, node.state = self.zone, self.state
        return node.wake(self.reading)


def edge_readings(table: Table) -> list[int]:
    """Readings that cross every edge from both sides: up, down, then jumps from either end."""
    edges = {edge + step for zone in table.zones for edge in (zone.rise, zone.fall) for step in (-1, 0, 1)}
    upward = sorted({0, MAX_READING} | {edge for edge in edges if 0 <= edge <= MAX_READING})
    jumps = [value for reading in upward for value in (0, reading, MAX_READING, reading)]
    return upward + upward[::-1] + jumps


def probes(table: Table) -> list[Probe]:
    """The first starts as after a boot. Without pace, each other starts where the one before it ended."""
    if not (pace := table.pace):
        return list(_edges(table, None))
    eager = _state(0, _TOP_MEAN, hours=_TOP_HOURS)  # so that the pace hides as few edges as it can
    first = Probe(0, Controller(table).state, table.zones[-1].rise)
    choices = [*_edges(table, eager), *_choices(table, pace)]
    found = [first, *choices, *_dawns_and_dusks(table, pace), *_wakes(table, choices), *_means(pace)]
    return list(dict.fromkeys(found))


def _state(light: int, mean: int, expected: int = _TOP_CHARGE, hours: int = 0, beats: int = 1) -> PaceState:
    """In mid-hour unless `beats` is 0."""
    return PaceState(light | mean, min(max(expected, 0), _TOP_CHARGE), hours << 12 | beats)


def _edges(table: Table, state: PaceState | None) -> Iterator[Probe]:
    node, zone = Controller(table), 0
    for reading in edge_readings(table):
        yield (probe := Probe(zone, state, reading))
        zone = probe.decision(node).zone


def _landmarks(table: Table, pace: Pace) -> list[int]:
    """Readings either side of full, and those that are lowest and midway where the pace decides."""
    full = min(full_reading(table, pace), MAX_READING)
    lowest = table.zones[min(pace.reserve_zone + 1, len(table.zones) - 1)].fall
    return [lowest, (lowest + full) // 2, max(full - 1, 0), full]


def _choices(table: Table, pace: Pace) -> Iterator[Probe]:
    """Only the zone shows the target and the gain, so the means lie just where the choice tips."""
    rises = [zone.rise for zone in table.zones]
    middles = [(low + high) // 2 for low, high in pairwise(rises)] + rises[-1:]
    some_hours = (0, 1, 2, 3, 7, LAST_HOUR, _TOP_HOURS)
    cases = [*product((0, LIGHT), some_hours, _landmarks(table, pace)), *product([0], [LAST_HOUR], middles)]
    for light, hours, reading in cases:
        for mean in _tipping_means(table, light, hours, reading):
            yield Probe(len(rises) - 1, _state(light, mean, hours=hours), reading)


def _tipping_means(table: Table, light: int, hours: int, reading: int) -> list[int]:
    """Both ends, and both sides of the first and the last change of zone between them."""
    allowed = table.track(len(table.zones) - 1, reading)

    def zone_at(mean: int) -> int:
        return choose(table.law, allowed, reading, _state(light, mean, hours=hours))[0]

    lowest, highest = zone_at(0), zone_at(_TOP_MEAN)
    zones = (lowest + 1, highest) if lowest < highest else ()
    tips = [bisect_left(range(_TOP_MEAN + 1), zone, key=zone_at) for zone in zones]
    return [0, *(mean for tip in tips for mean in (tip - 1, tip)), _TOP_MEAN]


def _dawns_and_dusks(table: Table, pace: Pace) -> Iterator[Probe]:
    """A gain either side of the swing, either side of the lock-out, as an hour begins and just after."""
    mean = len(table.zones) << 10
    for reading in (0, *_landmarks(table, pace)[1:], MAX_READING):
        _, (_, charge, _) = choose(table.law, 0, reading, (0, 0, 0))  # an hour begins by noting the charge
        edge = charge - 16 * pace.swing
        cases = product((0, LIGHT), (edge - 1, edge, _TOP_CHARGE), (LEAST_HOURS - 1, LEAST_HOURS, LAST_HOUR))
        for light, expected, hours in cases:
            yield Probe(0, _state(light, mean, expected, hours, beats=0), reading)
            if hours == LEAST_HOURS:
                yield Probe(0, _state(light, mean, expected, hours), reading)


def _wakes(table: Table, choices: list[Probe]) -> Iterator[Probe]:
    """In each zone: its spending against what is left, and its time against the end of the hour."""
    node = Controller(table)
    for zone, probe in {probe.decision(node).zone: probe for probe in choices}.items():
        assert probe.state
        spent, beats = table.law[ZONES + 2 * zone : ZONES + 2 * zone + 2]
        for expected in (spent - 1, spent + 1, _TOP_CHARGE):
            state = probe.state._replace(expected=min(max(expected, 0), _TOP_CHARGE))
            yield probe._replace(state=state)
        half = (HOUR_BEATS // 2 - beats) % HOUR_BEATS  # where a long sleep rounds to one more hour
        for edge, side in product((HOUR_IS_OVER - beats, half, half + HOUR_BEATS, _TOP_BEATS), (-1, 0)):
            if 0 <= edge + side <= _TOP_BEATS:
                clock = probe.state.clock & ~_TOP_BEATS | edge + side
                yield probe._replace(state=probe.state._replace(clock=clock))


def _means(pace: Pace) -> Iterator[Probe]:
    """The end of an hour, in the lowest zone and the highest: the mean's rounding, and the last hour."""
    means = (0, (1 << pace.memory) - 1, 1 << pace.memory, _TOP_MEAN)
    some_hours = (0, LAST_HOUR - 1, LAST_HOUR, _TOP_HOURS)
    for light, mean, hours, reading in product((0, LIGHT), means, some_hours, (0, MAX_READING)):
        yield Probe(0, _state(light, mean, hours=hours, beats=_TOP_BEATS), reading)
