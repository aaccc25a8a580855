"""What one use of something takes from the store: a packet, a wake, a boot or a network join.

The replay pays for a load in host/core/node/load.c, at the voltage of that moment. The prices here are for
planning, where that voltage is not known.
"""

from typing import Any, NamedTuple

import numpy as np

from ehpolicy.model.curves import Curve

_MOST_ROUNDS, _SETTLED = 60, 1e-13


class Load(NamedTuple):
    """The three ways of taking add up. Each field is a number, or an array with an entry for each action.

    All are as the store sees them, so a regulator's loss is included.
    """

    energy_j: Any = 0.0
    """Taken at any voltage. Its current is not known, so it causes no heat."""
    charge_c: Any = 0.0
    """Leaves at the store's voltage of that moment, which pays for its heat too."""
    draw_w: Any = 0.0
    draw_s: Any = 0.0
    """A constant power for this long. The store also pays for its heat in the series resistance."""
    peak_a: Any = 0.0
    """The highest current, which sets the sag. It is 0 where the scenario does not say."""

    @property
    def is_free(self) -> bool:
        return not np.any(self.energy_j + self.charge_c + self.draw_w * self.draw_s)

    def of_action(self, number: Any) -> "Load":
        """Return the entries of one action, or of an array of them."""
        return Load._make(field[number] if np.ndim(field) else field for field in self)

    def stronger(self, factor: float) -> "Load":
        """Return the load with every current multiplied, as a tolerance does."""
        return Load._make(field * factor for field in self)._replace(draw_s=self.draw_s)

    def repeated(self, count: Any) -> "Load":
        """Return `count` uses, one after another."""
        return Load._make(field * count for field in self)._replace(draw_w=self.draw_w, peak_a=self.peak_a)

    def plus(self, other: "Load") -> "Load":
        """Return both as one. Two constant powers heat as the higher does, which is the safe side."""
        draw_w = np.maximum(self.draw_w, other.draw_w)
        drawn_j = self.draw_w * self.draw_s + other.draw_w * other.draw_s
        return Load(
            energy_j=self.energy_j + other.energy_j,
            charge_c=self.charge_c + other.charge_c,
            draw_w=draw_w,
            draw_s=drawn_j / np.where(draw_w > 0, draw_w, 1.0),
            peak_a=np.maximum(self.peak_a, other.peak_a),
        )

    def cost_j(self, volts: Any, esr_ohm: float) -> Any:
        """Return what a store loses whose voltage at rest is `volts`."""
        return self.energy_j + self.charge_c * volts + self._drawn_j(volts, esr_ohm)

    def dearest_j(self, curve: Curve | None, esr_ohm: float) -> Any:
        """Return the most that a use can cost: a charge on a full store, and heat at the brown-out."""
        if curve is None:
            return self.cost_j(0.0, 0.0)
        lowest_v = curve.v_min + self.peak_a * esr_ohm
        return self.energy_j + self.charge_c * curve.v_max + self._drawn_j(lowest_v, esr_ohm)

    def cheapest_j(self, curve: Curve | None) -> Any:
        """Return a price that no use falls below: a charge at cut-off, and no heat."""
        return self.cost_j(curve.v_min if curve else 0.0, 0.0)

    def needed_j(self, curve: Curve | None, esr_ohm: float, *, left_j: Any) -> Any:
        """Return the level from which paying surely leaves `left_j`. The heat is priced at that lower end."""
        if curve is None:
            return left_j + self.cost_j(0.0, 0.0)
        left_v = curve.volts(left_j)
        level_j = but_for_charge_j = left_j + self.energy_j + self._drawn_j(left_v, esr_ohm)
        for _ in range(_MOST_ROUNDS if np.any(self.charge_c) else 0):
            before_j = level_j
            level_j = but_for_charge_j + self.charge_c * (left_v + curve.volts(level_j)) / 2
            if np.all(np.abs(level_j - before_j) <= _SETTLED * np.abs(level_j)):
                break
        return level_j

    def _drawn_j(self, volts: Any, esr_ohm: float) -> Any:
        """The current I solves I (V - I R) = P, and the store loses I V. The sag is at most half of V."""
        if not esr_ohm:
            return self.draw_w * self.draw_s
        sag_term = 4 * self.draw_w * esr_ohm / np.maximum(volts, 1e-9) ** 2
        return self.draw_w * self.draw_s * 2 / (1 + np.sqrt(np.maximum(1 - sag_term, 0.0)))


NO_LOAD = Load()
