"""The chances of each zone, for a reading with noise and hysteresis."""

import numpy as np

from ehpolicy import core
from ehpolicy.model.spec import Floats, Ints


def possible_zones(comparators: core.Comparators, levels: Ints) -> tuple[Ints, Ints]:
    """Return the lowest and the highest zone that a reading at each level can leave the node in."""
    reach, middles = core.NOISE_REACH * comparators.noise[levels], levels + 0.5
    lowest = comparators.rises.searchsorted(middles - reach)
    return lowest, comparators.falls.searchsorted(middles + reach, "right")


def read_zones(comparators: core.Comparators, levels: Ints, held: Ints) -> tuple[Ints, Ints, Floats]:
    """Read once at each level from zone `held`. Return each outcome's index into levels, zone and chance."""
    lowest, highest = possible_zones(comparators, levels)
    room = int((highest - lowest).sum()) + len(levels)
    indices, zones, chances = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    rows = core.chain_read_zones(
        comparators=comparators,
        readings=core.ZoneReadings(
            levels=levels, held_zones=held, lowest_zones=lowest, highest_zones=highest
        ),
        out=core.ZoneChances(readings=indices, zones=zones, chances=chances),
    )
    return indices[:rows], zones[:rows], chances[:rows]
