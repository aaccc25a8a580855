"""The chances of each zone, for a reading with noise and hysteresis."""

import math

import numpy as np

from ehpolicy.model.compiled import in_place, inlined
from ehpolicy.model.spec import Floats, Ints

# Beyond this many standard deviations the chance is below 1e-15, and is taken as zero.
NOISE_REACH = 8.0
_Rows = tuple[Ints, Ints, Floats]


@inlined
def chance_on(level: int, edge: int, noise: float) -> float:
    """The chance that a reading at `level` is at or above `edge`."""
    distance = level - edge + 0.5
    if edge <= 0 or distance > NOISE_REACH * noise:
        return 1.0
    return 0.0 if distance < -NOISE_REACH * noise else 0.5 * math.erfc(-distance / (noise * math.sqrt(2.0)))


def possible_zones(levels: Ints, noise: Floats, rises: Ints, falls: Ints) -> tuple[Ints, Ints]:
    """The lowest and the highest zone that a reading at each level can leave the node in."""
    reach = NOISE_REACH * noise[levels]
    return np.searchsorted(rises, levels + 0.5 - reach), np.searchsorted(falls, levels + 0.5 + reach, "right")


def read_zones(levels: Ints, held: Ints, noise: Floats, rises: Ints, falls: Ints) -> _Rows:
    """Read once at each level, coming from zone `held`. Returns rows of (index into levels, zone, chance)."""
    lowest, highest = possible_zones(levels, noise, rises, falls)
    room = int((highest - lowest + 1).sum())
    indices, zones, chances = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    rows = _fill_rows((levels, held, lowest, highest), noise, rises, falls, (indices, zones, chances))
    return indices[:rows], zones[:rows], chances[:rows]


@in_place
def _fill_rows(at: tuple[Ints, ...], noise: Floats, rises: Ints, falls: Ints, room: _Rows) -> int:
    (levels, held, lowest, highest), (indices, zones, chances) = at, room
    rows = 0
    for index in range(len(levels)):
        level, at_least_this = levels[index], 1.0
        for zone in range(lowest[index], highest[index] + 1):
            above = 0.0
            if zone < highest[index]:
                above = chance_on(level, falls[zone] if held[index] > zone else rises[zone], noise[level])
            if at_least_this > above:
                indices[rows], zones[rows], chances[rows] = index, zone, at_least_this - above
                rows += 1
            at_least_this = above
    return rows
