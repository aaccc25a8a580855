"""A node in SI units. Nothing here follows from anything else, so a variant is a `replace` of one field.

Where a scenario has no units, its quantum counts as a joule and its frame as a second.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpolicy.model.curves import Curve
from ehpolicy.model.loads import NO_LOAD, Load

Floats = NDArray[Any]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class Charge(NamedTuple):
    """An energy above cut-off, or else a voltage. It stays what it is when the store changes."""

    joules: float = 0.0
    volts: float | None = None


NO_CHARGE = Charge()


class Drain(NamedTuple):
    power_w: float = 0.0
    current_a: float = 0.0
    conductance_s: float = 0.0

    def at(self, volts: Any) -> Any:
        return self.power_w + self.current_a * volts + self.conductance_s * volts**2

    def plus(self, other: "Drain") -> "Drain":
        return Drain(*(float(one + another) for one, another in zip(self, other, strict=True)))

    def times(self, factor: float) -> "Drain":
        return Drain(*(factor * term for term in self))


NO_DRAIN = Drain()


class Efficiency(NamedTuple):
    """Quadratic in the charge where `beta` is above 0. Otherwise linear between the points."""

    values: tuple[float, ...] = (1.0,)
    charges: tuple[float, ...] = (0.0,)
    beta: float = 0.0


class ColdStart(NamedTuple):
    """Under this voltage the charger has this efficiency, in place of the usual one."""

    below_v: float
    efficiency: float


@dataclass(frozen=True)
class Store:
    curve: Curve | None
    """Maps energy to voltage and back. Without one, the store has no voltage and holds `rated_j`."""
    rated_j: float
    initial: Charge
    restart: Charge | None
    """Where a dead node boots. None for as soon as it can pay for that."""
    efficiency: Efficiency
    leakage: Drain
    esr_ohm: float
    cold_start: ColdStart | None = None

    @property
    def capacity_j(self) -> float:
        return float(self.curve.energy_j(self.curve.v_max)) if self.curve else self.rated_j

    @property
    def size(self) -> float:
        """What the part is sold by: farads, coulombs, or else joules."""
        return self.curve.size if self.curve else self.rated_j

    def resized(self, size: float) -> "Store":
        """An initial energy stays the same share of the store, as an initial voltage does by itself."""
        store = replace(self, initial=self.initial._replace(joules=self.initial.joules * size / self.size))
        if self.curve:
            return replace(store, curve=self.curve.resized(size))
        return replace(store, rated_j=size)

    def energy_j(self, charge: Charge) -> float:
        if self.curve and charge.volts is not None:
            return float(self.curve.energy_j(charge.volts))
        return charge.joules

    def reserve_j(self, *, peak_a: Any, supply_v: float = 0.0) -> Any:
        """Return the level at which `peak_a` sags the voltage to cut-off, or to a higher `supply_v`."""
        if not (self.curve and (self.esr_ohm or supply_v)):
            return 0.0 * peak_a
        return self.curve.energy_j(max(self.curve.v_min, supply_v) + peak_a * self.esr_ohm)


@dataclass(frozen=True, eq=False)
class Actions:
    """One entry an action. Action 0 is idle."""

    packet: Load
    """One packet. Each field is an array."""
    powers_w: Floats
    """Radiated. NaN where the scenario does not say."""
    rewards: Floats
    """For a whole frame."""
    settings: Ints
    packets: Ints
    allowed: Bools
    """False where a limit on airtime forbids the action."""
    reward_unit: str
    driver_range_dbm: tuple[float, float] | None = None
    """The powers that a MicroPython board can set on the preset's chip."""
    intervals_ms: Ints | None = None
    """From one reading to the next, where that is the action's choice. The longest is the frame."""
    v_min: float = 0.0
    """Below it a packet fails, though the node lives on."""
    join: Load = NO_LOAD
    """What joining a network adds to each boot."""
    airtime_limits: tuple[tuple[str, float], ...] = ()
    """For each rule on airtime: its key, and the least seconds from one packet to the next."""


@dataclass(frozen=True)
class IdealRadio:
    """The paper's radio: action i radiates i quanta, so its actions follow from the grid."""

    reward_of: Callable[[Floats], Floats]
    """For joules radiated."""
    regulator: float
    reward_unit: str
    values_power: bool
    """False where the reward only counts packets."""


@dataclass(frozen=True)
class SensorSpec:
    zones: int | Literal["perfect"]
    thresholds: Literal["equal", "optimal"] | tuple[Charge, ...] = "equal"
    range: tuple[Charge, ...] = ()
    noise: Charge = NO_CHARGE
    hysteresis: Charge = NO_CHARGE
    noise_seed: int = 0
    """Picks the draw of the noise that a replay meets."""

    def with_zones(self, count: int) -> "SensorSpec":
        """Equal zones stay equal. Listed thresholds suit no other count, so the search places them."""
        return replace(self, zones=count, thresholds="equal" if self.thresholds == "equal" else "optimal")


class ReadingError(NamedTuple):
    """The node reads gain * voltage + offset. Without a voltage it reads gain * level."""

    gain: float = 1.0
    offset_v: float = 0.0

    def read_v(self, volts: Any) -> Any:
        return volts * self.gain + self.offset_v

    def true_v(self, read_v: Any) -> Any:
        return (read_v - self.offset_v) / self.gain

    def plus(self, further: "ReadingError") -> "ReadingError":
        return ReadingError(self.gain * further.gain, further.read_v(self.offset_v))


TRUE_READING = ReadingError()


class Tolerance(NamedTuple):
    """The two ends of each one's range, or one value where it has none. All but the reading are factors."""

    size: tuple[float, ...] = (1.0,)
    leakage: tuple[float, ...] = (1.0,)
    sleep: tuple[float, ...] = (1.0,)
    radio: tuple[float, ...] = (1.0,)
    esr: tuple[float, ...] = (1.0,)
    harvest: tuple[float, ...] = (1.0,)
    clock: tuple[float, ...] = (1.0,)
    reading: tuple[ReadingError, ...] = (TRUE_READING,)

    @property
    def covers_the_weather(self) -> bool:
        """Whether the user has said how far the harvest may be off, be that not at all."""
        return len(self.harvest) > 1


NO_TOLERANCE = Tolerance()


@dataclass(frozen=True)
class Limits:
    """Each is None where there is no such limit."""

    failure_rate: float | None = None
    max_silence_s: float | None = None
    min_voltage_v: float | None = None
    must_live: bool = False
    """Whether a node that runs may never brown out. Only a replay can check it."""
    may_die: bool = False
    """Whether the scenario allows brown-outs. Where neither holds, only a node's own log can show one."""
    recovery_s: float | None = None
    """The longest that a flat node may take to come back to steady work. Infinite where any time will do."""
    bad_years: float | None = None
    """The largest chance that a year of other weather breaks one of the other limits."""

    @property
    def keys(self) -> dict[str, str]:
        """For each limit on failures, silence or voltage that is set, its field and its key in a scenario."""
        names = {
            "failure_rate": "failure_rate",
            "max_silence_s": "max_silence",
            "min_voltage_v": "min_voltage",
        }
        return {field: f"limits.{name}" for field, name in names.items() if getattr(self, field) is not None}

    @property
    def bind_a_running_node(self) -> bool:
        """Whether there is any limit besides that on recovery."""
        return bool(self.keys or self.must_live)

    @property
    def times_the_recovery(self) -> bool:
        """Whether `limits.recovery` states a time, and not just that the node must come back."""
        return self.recovery_s is not None and self.recovery_s < math.inf

    @property
    def depend_on_the_weather(self) -> bool:
        """The promise of no failures does not: it holds in the dark."""
        figures = self.failure_rate, self.max_silence_s, self.min_voltage_v
        return any(figures) or self.must_live or self.times_the_recovery


@dataclass(frozen=True)
class GridSpec:
    """With neither a quantum nor levels, the grid is automatic."""

    quantum_j: float | None
    levels: int | None
    rounding: Literal["nearest", "split"]
    euler_steps: int
    has_joules: bool
    has_seconds: bool
    subdivision: int = 1
    """Splits each quantum, to check the grid. Actions and distributions keep their steps."""


@dataclass(frozen=True)
class NodeSpec:
    frame_s: float
    store: Store
    sleep: Drain
    wake: Load
    boot: Load
    radio: Actions | IdealRadio
    sensor: SensorSpec
    limits: Limits
    grid: GridSpec
    tolerance: Tolerance = NO_TOLERANCE
    reading: ReadingError = TRUE_READING
    dead: Drain = NO_DRAIN
    """What the node draws below cut-off."""
    wants_pace: bool = False
    clock: float = 1.0
    """The factor by which every sleep is longer than the node means it to be."""
    taken_as_ideal: tuple[str, ...] = ()
    """The keys that the scenario leaves out, and whose defaults flatter a real board."""

    @property
    def drain(self) -> Drain:
        """Sleep and leakage together."""
        return self.sleep.plus(self.store.leakage)

    @property
    def reading_ends(self) -> tuple[ReadingError, ...]:
        """Of its tolerance, on top of its own error."""
        return tuple(map(self.reading.plus, self.tolerance.reading))
