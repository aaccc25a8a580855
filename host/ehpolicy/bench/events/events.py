"""An event is the bursts that belong together, as an uplink does with its receive windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from ehpolicy.bench.events.bursts import Burst


@dataclass(eq=False)
class Event:
    main: Burst
    windows: list[Burst] = field(default_factory=list)
    others: list[Burst] = field(default_factory=list)
    delay_s: int = 0
    """From the uplink to its first window."""
    is_cut: bool = False
    """An end of the capture, or a gap in it, hides some of it."""

    @property
    def bursts(self) -> list[Burst]:
        return [self.main, *self.windows, *self.others]

    @property
    def first(self) -> int:
        return min(burst.first for burst in self.bursts)

    @property
    def stop(self) -> int:
        return max(burst.stop for burst in self.bursts)

    @property
    def charge_c(self) -> float:
        return sum(burst.charge_c for burst in self.bursts)

    @property
    def level_a(self) -> float:
        return self.main.level_a

    @property
    def active_bins(self) -> int:
        return sum(burst.stop - burst.first for burst in self.bursts)


def alike(events: Sequence[Event], charge_ratio: float, level_ratio: float) -> list[list[Event]]:
    """Groups, cheapest first, between which the charge or the level jumps by more than its ratio."""

    def parted(group: Sequence[Event], key: Callable[[Event], float], ratio: float) -> list[list[Event]]:
        ordered = sorted(group, key=key)
        jumps = [
            place for place, (low, high) in enumerate(pairwise(map(key, ordered)), 1) if high > ratio * low
        ]
        return [ordered[first:stop] for first, stop in pairwise([0, *jumps, len(ordered)]) if ordered]

    by_charge = parted(events, lambda event: event.charge_c, charge_ratio)
    return [each for group in by_charge for each in parted(group, lambda event: event.level_a, level_ratio)]
