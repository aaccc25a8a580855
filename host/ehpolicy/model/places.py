"""Where a search may put thresholds. On a cell's flat curve a small error in the reading is much charge."""

from typing import NamedTuple

import numpy as np

from ehpolicy.model.grid import Grid
from ehpolicy.model.spec import Bools, Floats, Ints, ReadingError

# A threshold says little if nodes within the tolerance switch further apart than this share of the store.
WIDEST_BAND = 0.25
# But a table needs one that guards the cut-off, however flat the curve is there.
_GUARD = 0.1


class Places(NamedTuple):
    """The levels at which a threshold may stand, as lookups by level from 0 to one past the capacity.

    Where there is no such place, a lookup gives the level past the capacity, or 0.
    """

    at_or_above: Ints
    at_or_below: Ints
    after: Ints
    """The lowest place for the next threshold, if one stands here."""
    before: Ints
    """The highest place for the previous threshold, if one stands here."""

    @classmethod
    def anywhere(cls, capacity: int) -> "Places":
        levels = np.arange(capacity + 2)
        after, before = np.minimum(levels + 1, capacity + 1), np.maximum(levels - 1, 0)
        return cls(at_or_above=levels, at_or_below=levels, after=after, before=before)

    @classmethod
    def distinguishable(
        cls, grid: Grid, readings: Ints, errors: tuple[ReadingError, ...], span: range
    ) -> "Places":
        """Return the places that have a reading of their own, and a narrow band that overlaps no other."""
        levels, (lowest, highest) = np.arange(grid.capacity + 2), bands(grid, readings, errors)
        is_new = begins_a_reading(readings) & (levels[:-1] >= span.start) & (levels[:-1] < span.stop)
        is_clear = (highest - lowest <= WIDEST_BAND * grid.capacity) | (lowest <= _GUARD * grid.capacity)
        places = np.flatnonzero(is_new & is_clear if (is_new & is_clear).any() else is_new)
        with_none = np.r_[0, places, grid.capacity + 1]
        at_or_above = with_none[np.searchsorted(places, levels) + 1]
        at_or_below = with_none[np.searchsorted(places, levels, "right")]
        lowest_v, highest_v = _true_volts(readings, errors)
        after = np.maximum(np.searchsorted(lowest_v, highest_v - 1e-9), levels[1:])
        after = np.r_[at_or_above[1], at_or_above[after[1:]], grid.capacity + 1]
        before = at_or_below[np.maximum(np.searchsorted(after, levels, "right") - 1, 0)]
        return cls(at_or_above=at_or_above, at_or_below=at_or_below, after=after, before=before)

    def lowest(self, first: int, count: int) -> list[int]:
        """Return `count` thresholds from level `first` up, as close together as they may stand."""
        levels = [int(self.at_or_above[first])]
        while len(levels) < count:
            levels.append(int(self.after[levels[-1]]))
        return levels[:count]

    def highest(self, last: int, count: int) -> list[int]:
        """Return `count` rising thresholds that end at level `last`, as close together as they may stand."""
        levels = [int(self.at_or_below[last])]
        while len(levels) < count:
            levels.append(int(self.before[levels[-1]]))
        return levels[:count][::-1]


def begins_a_reading(readings: Ints) -> Bools:
    """Return, for each level, whether it reads higher than the level below."""
    return np.diff(readings, prepend=readings[0]) > 0


def bands(grid: Grid, readings: Ints, errors: tuple[ReadingError, ...]) -> tuple[Floats, Floats]:
    """Return the lowest and the highest level at which a node within the tolerance reaches each reading."""
    lowest, highest = (grid.level_at(volts).clip(0, grid.capacity) for volts in _true_volts(readings, errors))
    return lowest, highest


def _true_volts(readings: Ints, errors: tuple[ReadingError, ...]) -> tuple[Floats, Floats]:
    volts = np.array([error.true_v(readings / 1000) for error in errors])
    return volts.min(axis=0), volts.max(axis=0)
