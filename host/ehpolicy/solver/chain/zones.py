"""The chances of each zone, for a reading with noise and hysteresis."""

import math

import numpy as np

from ehpolicy.model.compiled import compiled, inlined
from ehpolicy.model.spec import Floats, Ints

# Beyond this many standard deviations the chance is below 1e-15, and is taken as zero.
NOISE_REACH = 8.0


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


def read_zones(
    levels: Ints, held: Ints, noise: Floats, rises: Ints, falls: Ints
) -> tuple[Ints, Ints, Floats]:
    """Read once at each level, coming from zone `held`. Returns rows of (index into levels, zone, chance)."""
    lowest, highest = possible_zones(levels, noise, rises, falls)
    return _read_zones(levels, held, noise, rises, falls, lowest, highest, int((highest - lowest + 1).sum()))


@compiled
def _read_zones(
    levels: Ints,
    held: Ints,
    noise: Floats,
    rises: Ints,
    falls: Ints,
    lowest: Ints,
    highest: Ints,
    most_rows: int,
) -> tuple[Ints, Ints, Floats]:
    indices, zones, chances = (
        np.empty(most_rows, np.int64),
        np.empty(most_rows, np.int64),
        np.empty(most_rows),
    )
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
    return indices[:rows], zones[:rows], chances[:rows]
