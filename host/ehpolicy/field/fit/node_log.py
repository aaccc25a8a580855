"""A node's log in the form that is fitted: its readings, and the packets that it sent between them."""

from typing import NamedTuple

import numpy as np

from ehpolicy.field.fit.counting import Counts
from ehpolicy.model.spec import Floats, Ints


class NodeLog(NamedTuple):
    """The times count from the trace's start. `counts` and `prices` have an entry for each gap."""

    times_s: Floats
    readings_v: Floats
    """The voltage as the node read it, or NaN where an uplink has none."""
    counts: Counts
    prices: Floats
    """What a packet cost at its data rate, as a multiple of its cost at the scenario's."""

    @property
    def mean_price(self) -> float:
        return float(np.average(self.prices, weights=np.nan_to_num(self.counts.packets)))

    def take(self, rows: Ints) -> "NodeLog":
        """Return the log with only these rows. The packets of those between them still count."""

        def summed(by_gap: Floats) -> Floats:
            return np.asarray(np.add.reduceat(by_gap[: rows[-1]], rows[:-1])) if len(rows) > 1 else by_gap[:0]

        counts, weights = self.counts, np.nan_to_num(self.counts.packets) + 1e-9
        return NodeLog(
            times_s=self.times_s[rows],
            readings_v=self.readings_v[rows],
            counts=counts._replace(packets=summed(counts.packets), variances=summed(counts.variances)),
            prices=summed(self.prices * weights) / summed(weights),
        )

    def with_readings(self) -> "NodeLog":
        return self.take(np.flatnonzero(np.isfinite(self.readings_v)))

    def between(self, first_s: float, last_s: float) -> "NodeLog":
        return self.take(np.flatnonzero((first_s <= self.times_s) & (self.times_s <= last_s)))
