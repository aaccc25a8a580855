"""An event is a set of bursts that belong together, such as an uplink and its receive windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from ehpolicy.bench.events.bursts import Burst


@dataclass(eq=False)
class Event:
    main: Burst
    windows: list[Burst] = field(default_factory=list)
    companions: list[Burst] = field(default_factory=list)
    """The other work that goes with the main burst, such as the reading of a sensor."""
    delay_s: int = 0
    """The time from the uplink to its first window."""
    is_partial: bool = False
    """Whether an end of the capture, or a gap in it, hides some of the event."""

    @property
    def bursts(self) -> list[Burst]:
        return [self.main, *self.windows, *self.companions]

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
        return max(burst.level_a for burst in self.bursts)

    @property
    def active_bins(self) -> int:
        return sum(burst.stop - burst.first for burst in self.bursts)


def cluster(events: Sequence[Event], charge_ratio: float = 2, level_ratio: float = 1.5) -> list[list[Event]]:
    """Sort the events, cheapest first, and split them where the charge or the current jumps by its ratio."""

    def split(group: Sequence[Event], key: Callable[[Event], float], ratio: float) -> list[list[Event]]:
        ordered = sorted(group, key=key)
        jumps = [
            place for place, (low, high) in enumerate(pairwise(map(key, ordered)), 1) if high > ratio * low
        ]
        return [ordered[first:stop] for first, stop in pairwise([0, *jumps, len(ordered)]) if ordered]

    by_charge = split(events, lambda event: event.charge_c, charge_ratio)
    return [each for group in by_charge for each in split(group, lambda event: event.level_a, level_ratio)]
