"""The one form in which a log is judged, whether it holds uplinks or wakes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ehpolicy import units
from ehpolicy.model import Model
from ehpolicy.model.spec import Bools, Floats, Ints
from ehpolicy.table import Table

# A sleep may be this many times longer than the table says, as a chip's oscillator is off by some percent.
SLOW_CLOCK = 1.1
# A real node may spend this much more than its design, or have that much less in store.
_WORSE_PARTS = 2.0


class Gaps(NamedTuple):
    """The stretches in which the log has no packet."""

    starts_s: Floats
    lengths_s: Floats
    """Infinite where the log does not show the length."""
    silences_s: Floats
    """The longest silence in each, which is less than its length where packets were lost."""


@dataclass(frozen=True, kw_only=True)
class Record:
    """A node's log. Each array has an entry for each row, about that row or the time from it to the next."""

    times_s: Floats
    readings: Floats
    """Volts, or levels for a store without a voltage, and NaN where a row has no reading."""
    sent: Floats
    """The packets that the node has surely sent so far."""
    restarts: Bools
    pauses_s: Floats
    """The time before a restart that no lost row explains, or NaN where that is unknown."""
    unobserved_s: Floats
    """The length of a long gap in which a restart would not show, and otherwise 0."""
    proven: Gaps
    """The gaps with the least silence that the log allows."""
    possible: Gaps
    """The gaps with the most silence that the log allows."""
    actions: Ints | None
    """The action that each wake sets out to take, or None for a log of uplinks."""
    moment: Callable[[float], str]
    """A function that puts a time into words."""


def into_the_log(time_s: float) -> str:
    """Return the words for a moment in a log that has no dates."""
    return f"{units.show(time_s, 's')} into the log"


def levels_j(model: Model, readings: Floats) -> Floats:
    """Return the energy above cut-off at each reading."""
    curve, error = model.spec.store.curve, model.spec.reading
    if curve:
        return np.asarray(curve.energy_j(error.true_v(readings).clip(0)))
    return np.asarray(readings / error.gain * model.grid.quantum_j)


def most_spent_j(model: Model, times_s: Floats) -> Floats:
    """Return what the design spends in each time, on its dearest action and with a full store's drain."""
    drain_w = model.drain_w(model.spec.store.capacity_j)
    return np.asarray((model.spending_j.max() / model.spec.frame_s + drain_w) * times_s)


def keeps_sending(model: Model, table: Table, readings: Floats, times_s: Floats) -> Bools:
    """Return whether a node at each reading stays that long above all zones that idle or are too slow."""
    limit_ms, zones = 1000 * (model.spec.limits.max_silence_s or np.inf), table.zones
    quiet = [
        n for n, one in enumerate(zones) if not one.packets or table.interval_ms(n) / one.packets > limit_ms
    ]
    if not quiet or quiet[-1] == len(zones) - 1 or (table.pace and quiet[-1] >= table.pace.reserve_zone):
        return np.full(len(readings), not quiet)
    edge = zones[quiet[-1] + 1].rise / (1000 if table.unit == "mV" else 1)
    spare_j = levels_j(model, readings) - levels_j(model, np.array([edge]))
    return np.asarray(spare_j > _WORSE_PARTS * most_spent_j(model, times_s))
