"""The size of a quantum, and levels as people read them."""

import math
from dataclasses import dataclass

from ehpolicy import limits, units
from ehpolicy.errors import InputError
from ehpolicy.model.curves import Capacitor, Curve, Number
from ehpolicy.model.spec import Actions, NodeSpec

# Conversions leave this much error, in quanta, on a value that was meant to be whole.
SLACK = 1e-9
_QUANTA_IN_CHEAPEST_ACTION = 16
_AUTOMATIC_LEVELS = (200, 1000)
_FEWEST_AUTOMATIC_LEVELS = 20


@dataclass(frozen=True)
class Grid:
    """The store's energy above cut-off in equal steps, or quanta, from level 0 to level `capacity`."""

    capacity: int
    quantum_j: float
    frame_s: float
    curve: Curve | None
    has_joules: bool
    has_seconds: bool

    @classmethod
    def of(cls, spec: NodeSpec) -> "Grid":
        given, capacity_j = spec.grid, spec.store.capacity_j
        asked = nearest(capacity_j / given.quantum_j) if given.quantum_j else given.levels
        levels = _automatic(spec) if asked is None else asked
        if not 1 <= levels <= limits.LEVELS:
            cause = f"{units.figure(levels, 12)} quanta is not within 1 to {limits.LEVELS:,}"
            raise InputError(f"storage.capacity: {cause}; change it or grid.quantum")
        quantum_j = (given.quantum_j or capacity_j / levels) / given.subdivision
        return cls(
            capacity=int(levels) * given.subdivision,
            quantum_j=quantum_j,
            frame_s=spec.frame_s,
            curve=spec.store.curve,
            has_joules=given.has_joules,
            has_seconds=given.has_seconds,
        )

    def volts(self, level: Number) -> Number:
        """Return the voltage at a level, or 0 for a store without a voltage."""
        return self.curve.volts(level * self.quantum_j) if self.curve else level * 0.0

    def level_at(self, volts: Number) -> Number:
        assert self.curve
        return self.curve.energy_j(volts) / self.quantum_j

    def show(self, energy_j: float) -> str:
        return units.show(energy_j, "J") if self.has_joules else f"{units.figure(energy_j, 4)} quanta"

    def show_flow(self, power_w: float) -> str:
        return units.show(power_w, "W") if self.has_joules else f"{self.show(power_w * self.frame_s)} a frame"

    def show_level(self, level: float) -> str:
        if self.curve:
            return f"{self.volts(level):.3f} V"
        return self.show(level * self.quantum_j) if self.has_joules else f"level {units.exact(level, 7)}"

    def show_time(self, frames: float) -> str:
        if math.isinf(frames):
            return "never"
        if self.has_seconds:
            return units.show(frames * self.frame_s, "s")
        count = f"{frames:,.0f}" if 999.5 <= frames < 1e9 else units.figure(frames)
        return "1 frame" if frames == 1 else f"{count} frames"

    def show_rate(self, packets_per_frame: float) -> str:
        """Format a rate in the period that suits it."""
        rate, period = packets_per_frame, "a frame"
        if self.has_seconds:
            periods = {1: "a second", 60: "a minute", 3600: "an hour", 86_400: "a day"}
            period_s = next((s for s in periods if rate * s / self.frame_s >= 2), 86_400)
            rate, period = rate * period_s / self.frame_s, periods[period_s]
        rate = units.significant(rate, 3)
        return f"1 packet {period}" if rate == 1 else f"{units.figure(rate, 12)} packets {period}"


def nearest(quanta: Number) -> Number:
    """Round to a whole number, halves up."""
    return (quanta + 0.5 + SLACK) // 1


def _automatic(spec: NodeSpec) -> int:
    """Return a count of levels that is fine enough for the cheapest action, and that the node can read."""
    capacity_j, curve = spec.store.capacity_j, spec.store.curve
    # An ideal radio's cheapest action is a quantum, and a missing one's is free. Neither bears on the grid.
    cheapest_j = capacity_j
    if isinstance(radio := spec.radio, Actions) and radio.has_radio:
        cheapest_j = (radio.packet.dearest_j(curve, spec.store.esr_ohm) * radio.packets)[1:].min()
    wanted = _QUANTA_IN_CHEAPEST_ACTION * capacity_j / cheapest_j
    levels = min(max(wanted, _AUTOMATIC_LEVELS[0]), _AUTOMATIC_LEVELS[1])
    if isinstance(curve, Capacitor):  # a cell needs levels inside a millivolt, where its curve is flat
        top_millivolt_j = capacity_j - curve.energy_j(curve.v_max - 1e-3)
        levels = max(min(levels, capacity_j / top_millivolt_j - 1), _FEWEST_AUTOMATIC_LEVELS)
    return 2 * int(levels / 2 + SLACK)  # half full is then a level
