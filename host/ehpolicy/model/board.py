"""The parts of a board besides its radio: its named loads, its charger, and what weather and age do to it.

docs/guide/board.md states the physics of each.
"""

import math
from typing import Literal, NamedTuple

from ehpolicy.model.loads import NO_DRAIN, NO_LOAD, Drain, Load

ALL_LOADS = -1
"""The mask in which every optional load is on."""
# A linear charger or a diode, and the panel behind it, as host/core/node/charger.h explains them.
DROP_V, OPEN_CIRCUIT_SHARE, KNEE_SHARE = 0.3, 1.2, 0.06
RATED_AT_C = 25.0
"""The temperature at which a store's figures are stated."""


class NamedLoad(NamedTuple):
    """One of a scenario's `loads`. It either draws all the time, or is used now and then."""

    name: str
    draw: Drain = NO_DRAIN
    use: Load = NO_LOAD
    """What one use takes. Its `peak_a` is also the peak of a load that draws all the time."""
    period_s: float = math.inf
    """The time from one use to the next, or its mean if they come at random."""
    is_random: bool = False
    is_optional: bool = False
    is_paid_with_the_wake: bool = False
    """Whether its uses are already part of the node's `wake`, as on the chain."""

    @property
    def is_steady(self) -> bool:
        return math.isinf(self.period_s)

    def times(self, factor: float) -> "NamedLoad":
        """Return the load with every current multiplied."""
        return self._replace(draw=self.draw.times(factor), use=self.use.stronger(factor))

    @property
    def mean_drain(self) -> Drain:
        """The steady drain that takes as much in the long run, apart from heat in the series resistance."""
        use = self.use
        energy_j, charge_c = float(use.energy_j + use.draw_w * use.draw_s), float(use.charge_c)
        return self.draw.plus(Drain(power_w=energy_j / self.period_s, current_a=charge_c / self.period_s))


class Charger(NamedTuple):
    """What stands between the panel and the store. Its efficiency is the store's `efficiency`."""

    kind: Literal["mppt", "linear", "diode"] = "mppt"
    panel_v: float = 0.0
    """The panel's voltage at its rated power. Only a linear charger and a diode need it."""
    quiescent: Drain = NO_DRAIN
    """What the charger takes from the store, whether the node lives or not."""
    max_current_a: float = math.inf
    restart_v: float | None = None
    """The voltage to which a full store must fall before it is charged again."""
    stays_at_restart: bool = False
    """Whether a store that has once been full is then charged only up to `restart_v`: the worst phase."""
    reading_rise_v: float = 0.0
    """What the node's reading gains while the charger runs."""


IDEAL_CHARGER = Charger()


class TemperatureLaw(NamedTuple):
    """How a store changes for each kelvin that it is away from 25 °C."""

    leakage_growth: float = 0.0
    """The rise in the logarithm of the leakage, for each kelvin warmer."""
    esr_growth: float = 0.0
    """The rise in the logarithm of the resistance, for each kelvin colder."""
    capacity_loss: float = 0.0
    """The share of the usable charge that becomes unavailable, for each kelvin colder."""


NO_TEMPERATURE_LAW = TemperatureLaw()


class Ageing(NamedTuple):
    """The factors by which a store's figures change in each year."""

    size: float = 1.0
    esr: float = 1.0
    leakage: float = 1.0


class Spell(NamedTuple):
    """A hard time, such as snow on the panel or a network that is away."""

    name: str
    length_s: float
    light: float = 1.0
    """The share of the harvest that is left."""
    draw: Drain = NO_DRAIN
    """A further drain on a node that is up."""
    months: tuple[int, ...] = ()
    """The months, from 1, in which it may start. Without any, it may start at any time."""


class PlacedSpell(NamedTuple):
    """A spell that first starts `start_s` after the node is put out, and then comes back once a year."""

    spell: Spell
    start_s: float
