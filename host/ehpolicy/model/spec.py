"""A node in SI units. Nothing here follows from anything else, so a variant is a `replace` of one field.

Where a scenario has no units, its quantum counts as a joule and its frame as a second.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpolicy.model.board import (
    IDEAL_CHARGER,
    NO_TEMPERATURE_LAW,
    Ageing,
    Charger,
    NamedLoad,
    Spell,
    TemperatureLaw,
)
from ehpolicy.model.curves import Curve, Number
from ehpolicy.model.loads import NO_DRAIN, NO_LOAD, Drain, Load

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class Charge(NamedTuple):
    """An energy above cut-off, or else a voltage. It stays what it is when the store changes."""

    joules: float = 0.0
    volts: float | None = None


NO_CHARGE = Charge()


class Efficiency(NamedTuple):
    """The charger's efficiency: quadratic in the charge if `beta` is above 0, else linear between points."""

    values: tuple[float, ...] = (1.0,)
    charges: tuple[float, ...] = (0.0,)
    beta: float = 0.0
    cold_below_v: float | None = None
    """Under this voltage the efficiency is `cold_value`, in place of the usual one."""
    cold_value: float = 0.0


@dataclass(frozen=True)
class Store:
    curve: Curve | None
    """The voltage against the energy. Without a curve, the store has no voltage and holds `rated_j`."""
    rated_j: float
    initial: Charge
    restart: Charge | None
    """The charge at which a dead node boots, or None if it boots as soon as it can pay for that."""
    efficiency: Efficiency
    leakage: Drain
    esr_ohm: float
    temperature_law: TemperatureLaw = NO_TEMPERATURE_LAW
    """It applies where the recording has a temperature."""
    ageing: Ageing | None = None

    @property
    def capacity_j(self) -> float:
        return float(self.curve.energy_j(self.curve.v_max)) if self.curve else self.rated_j

    @property
    def size(self) -> float:
        """What the part is sold by: farads, coulombs, or else joules."""
        return self.curve.size if self.curve else self.rated_j

    @property
    def size_name(self) -> str:
        return self.curve.size_name if self.curve else "capacity"

    def resized(self, size: float) -> "Store":
        """Return the store at another size. Its initial charge stays the same share of it."""
        store = replace(self, initial=self.initial._replace(joules=self.initial.joules * size / self.size))
        if self.curve:
            return replace(store, curve=replace(self.curve, size=size))
        return replace(store, rated_j=size)

    def energy_j(self, charge: Charge) -> float:
        if self.curve and charge.volts is not None:
            return float(self.curve.energy_j(charge.volts))
        return charge.joules

    def reserve_j(self, *, peak_a: Number, supply_v: float = 0.0) -> Number:
        """Return the level at which `peak_a` sags the voltage to cut-off, or to a higher `supply_v`."""
        if not (self.curve and (self.esr_ohm or supply_v)):
            return 0.0 * peak_a
        return self.curve.energy_j(max(self.curve.v_min, supply_v) + peak_a * self.esr_ohm)


@dataclass(frozen=True, eq=False)
class Actions:
    """What a node can do at a wake. Each array has an entry for each action, and action 0 is idle."""

    packet: Load
    powers_w: Floats
    """The radiated power, or NaN where the scenario does not say."""
    rewards: Floats
    """The reward for a whole frame."""
    settings: Ints
    packets: Ints
    allowed: Bools
    """False where a limit on airtime forbids the action."""
    reward_unit: str
    driver_range_dbm: tuple[float, float] | None = None
    """The powers that a MicroPython board can set on the preset's chip."""
    intervals_ms: Ints | None = None
    """The time to the next wake, where the action chooses that. The longest is the frame."""
    v_min: float = 0.0
    """The voltage below which a packet fails, though the node lives on."""
    join: Load = NO_LOAD
    """What joining a network adds to each boot."""
    airtime_limits: tuple[tuple[str, float], ...] = ()
    """For each rule on airtime: its key, and the least seconds from one packet to the next."""
    other_data_rates: tuple[tuple[str, "Actions"], ...] = ()
    """The name of each further data rate, such as "DR0", and the same actions as they are at that rate."""
    has_radio: bool = True
    """Without a radio, action 1 sends a packet that is free. It only marks a wake at which the node works."""


class RewardModel(NamedTuple):
    of: Callable[[Floats, Floats], Floats]
    """Converts the joules that a packet radiates, and the packets in a frame, to that frame's reward."""
    unit: str = ""
    needs_power: bool = True


class IdealRadio(NamedTuple):
    """The paper's radio: action i radiates i quanta, so its actions follow from the grid."""

    reward: RewardModel
    regulator: float

    @property
    def reward_unit(self) -> str:
        return self.reward.unit


@dataclass(frozen=True)
class SensorSpec:
    """How the node reads its own charge."""

    zones: int | Literal["perfect"]
    thresholds: Literal["equal", "optimal"] | tuple[Charge, ...] = "equal"
    range: tuple[Charge, ...] = ()
    noise: Charge = NO_CHARGE
    hysteresis: Charge = NO_CHARGE
    noise_seed: int = 0
    """The seed of the noise that a replay meets, and of the times of its random loads."""

    def with_zones(self, count: int) -> "SensorSpec":
        """Return the sensor with `count` zones. Unless they are equal, the search places the thresholds."""
        return replace(self, zones=count, thresholds="equal" if self.thresholds == "equal" else "optimal")


class ReadingError(NamedTuple):
    """The node reads gain * voltage + offset. Without a voltage it reads gain * level."""

    gain: float = 1.0
    offset_v: float = 0.0

    def read_v(self, volts: Number) -> Number:
        return volts * self.gain + self.offset_v

    def true_v(self, read_v: Number) -> Number:
        return (read_v - self.offset_v) / self.gain

    def plus(self, further: "ReadingError") -> "ReadingError":
        return ReadingError(self.gain * further.gain, further.read_v(self.offset_v))


TRUE_READING = ReadingError()


class Together(NamedTuple):
    """Factors that apply all at once. They stand for what a log leaves open, which is not each one alone."""

    harvest: float = 1.0
    leakage: float = 1.0
    sleep: float = 1.0
    loads: float = 1.0
    radio: float = 1.0


AS_STATED = Together()


class Tolerance(NamedTuple):
    """The two ends of each part's range, or one value if it has none. The numbers are factors."""

    size: tuple[float, ...] = (1.0,)
    leakage: tuple[float, ...] = (1.0,)
    sleep: tuple[float, ...] = (1.0,)
    radio: tuple[float, ...] = (1.0,)
    esr: tuple[float, ...] = (1.0,)
    harvest: tuple[float, ...] = (1.0,)
    clock: tuple[float, ...] = (1.0,)
    reading: tuple[ReadingError, ...] = (TRUE_READING,)
    together: tuple[Together, ...] = (AS_STATED,)
    """Any number of alternatives. Each is combined with the ends of the other ranges."""

    @property
    def covers_the_weather(self) -> bool:
        """Whether the scenario gives `tolerance.harvest`, even as 0%."""
        return len(self.harvest) > 1


NO_TOLERANCE = Tolerance()


@dataclass(frozen=True)
class Limits:
    """The requirements that a table must keep. None stands for no such limit."""

    failure_rate: float | None = None
    max_silence_s: float | None = None
    min_voltage_v: float | None = None
    packets_per_s: float | None = None
    """The least rate of packets over any week."""
    must_live: bool = False
    """Whether a node that runs may never brown out. Only a replay can check it."""
    may_die: bool = False
    """Whether the scenario allows brown-outs. Where neither holds, only a node's own log can show one."""
    recovery_s: float | None = None
    """The longest that a flat node may take to come back to steady work. Infinite where any time will do."""
    bad_years: float | None = None
    """The largest chance that a year of other weather breaks one of the other limits."""
    life_s: float | None = None
    """The age of the parts up to which the other limits must hold."""
    reading_follows_the_light: bool = False
    """Whether the reading rises while the charger runs. No threshold can then promise that nothing fails."""

    @property
    def keys(self) -> dict[str, str]:
        """For each limit on failures, service or voltage that is set, its field and its key in a scenario."""
        names = {
            "failure_rate": "failure_rate",
            "max_silence_s": "max_silence",
            "min_voltage_v": "min_voltage",
            "packets_per_s": "packet_rate",
        }
        return {field: f"limits.{name}" for field, name in names.items() if getattr(self, field) is not None}

    @property
    def apply_while_running(self) -> bool:
        """Whether there is any limit besides that on recovery."""
        return bool(self.keys or self.must_live)

    @property
    def has_recovery_time(self) -> bool:
        """Whether `limits.recovery` states a time, and not just that the node must come back."""
        return self.recovery_s is not None and self.recovery_s < math.inf

    @property
    def depend_on_the_weather(self) -> bool:
        """Whether any limit needs some harvest. The promise of no failures needs none."""
        figures = self.failure_rate, self.max_silence_s, self.min_voltage_v, self.packets_per_s
        cannot_promise = self.failure_rate == 0 and self.reading_follows_the_light
        return any(figures) or self.must_live or self.has_recovery_time or cannot_promise


@dataclass(frozen=True)
class GridSpec:
    """The grid that a scenario asks for. With neither a quantum nor levels, it is chosen automatically."""

    quantum_j: float | None
    levels: int | None
    rounding: Literal["nearest", "split"]
    euler_steps: int
    has_joules: bool
    has_seconds: bool
    subdivision: int = 1
    """The parts into which a check of the grid splits each quantum. Actions and arrivals keep their steps."""


class Peaks(NamedTuple):
    """The highest currents of some named loads, in amperes."""

    steady: float
    """The sum over those that draw all the time. It adds to every other peak."""
    brief: float
    """The highest of those that are used now and then."""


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
    loads: tuple[NamedLoad, ...] = ()
    charger: Charger = IDEAL_CHARGER
    spells: tuple[Spell, ...] = ()
    has_table: bool = True
    """False for a node that takes its only action at any charge."""

    @property
    def has_intervals(self) -> bool:
        """Whether the node sleeps for an interval of its table's choice, in place of a fixed frame."""
        return isinstance(self.radio, Actions) and self.radio.intervals_ms is not None

    @property
    def own_drain(self) -> Drain:
        """What the store and its charger take, whether the node lives or not."""
        return self.store.leakage.plus(self.charger.quiescent)

    @property
    def drain(self) -> Drain:
        """The mean drain of a node that is up: its sleep, the store's own, and the loads that it must run."""
        total = self.sleep.plus(self.own_drain)
        for load in self.loads_on():
            total = total.plus(load.mean_drain)
        return total

    def loads_on(self, mask: int = 0) -> list[NamedLoad]:
        """Return the loads that run beside the wakes, in a zone with this mask of optional ones."""
        off = [load for bit, load in enumerate(self.optional_loads) if not mask >> bit & 1]
        return [load for load in self.loads if not (load in off or load.is_paid_with_the_wake)]

    def peaks_a(self, mask: int = 0) -> Peaks:
        """Return the peaks of the loads that are on in a zone with this mask."""
        loads = self.loads_on(mask)
        brief_a = max((float(load.use.peak_a) for load in loads if not load.is_steady), default=0.0)
        return Peaks(steady=sum(map(self.steady_peak_a, loads)), brief=brief_a)

    def steady_peak_a(self, load: NamedLoad) -> float:
        """Return the peak of a load that draws all the time, which is at least its draw, or else 0."""
        return max(float(load.use.peak_a), self.current_at_cut_off_a(load.draw)) if load.is_steady else 0.0

    def current_at_cut_off_a(self, drain: Drain) -> float:
        cut_off_v = self.store.curve.v_min if self.store.curve else 0.0
        return drain.at(cut_off_v) / cut_off_v if cut_off_v else drain.current_a

    @property
    def optional_loads(self) -> tuple[NamedLoad, ...]:
        """The loads that a table switches, in the order of their bits."""
        return tuple(load for load in self.loads if load.is_optional)

    @property
    def reading_ends(self) -> tuple[ReadingError, ...]:
        """The reading's error at each end of its tolerance, including the node's own known error."""
        return tuple(map(self.reading.plus, self.tolerance.reading))
