"""The promise of no failures, which `limits.failure_rate = 0` asks for and which holds in any weather.

A zone keeps the promise if it can pay for its action from the lowest charge in that zone, after a frame with
no harvest at all. The lowest zone reaches down to empty, so it must be idle.
"""

import numpy as np

from ehpolicy.model.grid import SLACK
from ehpolicy.model.prices import PricedNode
from ehpolicy.model.spec import Bools, Floats, Ints


class Promise:
    """The promise on one node, for a rising list of thresholds that are given by their falling edges."""

    def __init__(self, node: PricedNode, needs: Floats, *, fall_readings: Ints, fall_levels: Ints) -> None:
        """`needs` holds the quanta from which each action is sure to succeed."""
        lowest_j = node.sensor.assured_j(fall_readings, fall_levels)
        # With intervals, the packet goes out as soon as the node wakes.
        until_paid_s = 0.0 if node.has_intervals else node.spec.frame_s * node.spec.clock
        left = (lowest_j - node.drain_w(lowest_j) * until_paid_s) / node.grid.quantum_j
        self._available, self._needs = np.minimum.accumulate(left[::-1])[::-1], needs - SLACK

    def least_thresholds(self) -> Ints:
        """Return, for each action, the index of the lowest threshold above which it keeps the promise."""
        return np.append(0, np.searchsorted(self._available, self._needs[1:]).clip(1))

    def is_kept_by(self, actions: Ints) -> Bools:
        """Return, for each zone, whether its entry of `actions` keeps the promise."""
        return np.asarray((actions == 0) | (np.r_[-np.inf, self._available] >= self._needs[actions]))
