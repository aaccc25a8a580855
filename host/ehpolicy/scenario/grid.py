"""The size of a quantum, and the conversions between quanta, joules and volts."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ehpolicy import limits, units
from ehpolicy.errors import InputError
from ehpolicy.scenario import schema
from ehpolicy.scenario.document import require

# Conversions leave this much error, in quanta, on a value that was meant to be whole.
SLACK = 1e-9
_QUANTA_IN_CHEAPEST_ACTION = 16
_AUTOMATIC_LEVELS = (200, 1000)
_FEWEST_AUTOMATIC_LEVELS = 20
_HIGHEST_READING_V = 65.535


@dataclass(frozen=True)
class Capacitor:
    capacitance_f: float
    v_min: float
    v_max: float

    def energy_j(self, volts: Any) -> Any:
        """The energy above cut-off."""
        return self.capacitance_f * (volts**2 - self.v_min**2) / 2


@dataclass(frozen=True)
class Grid:
    capacity: int
    quantum_j: float | None
    frame_s: float | None
    capacitor: Capacitor | None
    automatic: bool = False
    subdivision: int = 1
    """Quanta of this grid in one quantum of the scenario file. Above 1 in the check of the grid."""

    def subdivided(self, parts: int) -> "Grid":
        quantum_j = self.quantum_j and self.quantum_j / parts
        return replace(self, capacity=self.capacity * parts, quantum_j=quantum_j, subdivision=parts)

    def volts(self, level: Any) -> Any:
        assert self.capacitor and self.quantum_j
        return abs(self.capacitor.v_min**2 + 2 * level * self.quantum_j / self.capacitor.capacitance_f) ** 0.5

    def level_at(self, volts: Any) -> Any:
        assert self.capacitor and self.quantum_j
        return self.capacitor.energy_j(volts) / self.quantum_j

    def quanta(self, joules: Any, key: str) -> Any:
        if self.quantum_j is None:
            raise InputError(f"{key}: has a unit, but a quantum has no size; give grid.quantum")
        return joules / self.quantum_j

    def frame(self, key: str) -> float:
        if self.frame_s is None:
            raise InputError(f'frame: missing; {key} has a unit, so give one, such as frame = "1 s"')
        return self.frame_s

    def quanta_a_frame(self, watts: Any, key: str) -> Any:
        return self.quanta(watts * self.frame(key), key)

    def need_capacitor(self, key: str) -> Capacitor:
        if self.capacitor is None:
            raise InputError(f"{key}: needs the store's voltage; give storage.capacitance, v_min and v_max")
        return self.capacitor

    def bare(self, number: Any, key: str) -> Any:
        """A number of the file's own quanta."""
        if self.automatic:
            cure = "give a unit, or fix grid.quantum or grid.levels"
            raise InputError(f"{key}: counts quanta, whose size is chosen automatically here; {cure}")
        return number * self.subdivision

    def energy(self, value: float | str | None, key: str) -> float:
        """An energy in quanta. An absent one is 0."""
        return self.energy_or_voltage(value, key, kinds=("energy",))[1]

    def energy_or_voltage(
        self, value: float | str | None, key: str, kinds: tuple[str, ...] = ("energy", "voltage")
    ) -> tuple[str, float]:
        """("energy", quanta) or ("voltage", volts)."""
        if not isinstance(value, str):
            if value and not 0 < value < 1e15:
                raise InputError(f"{key}: {value:g} is out of range; give zero or more")
            if value and self.automatic:
                examples = " or ".join(f'"{units.KINDS[kind][1]}"' for kind in kinds)
                cure = f"write it like {examples}, or fix grid.quantum to count quanta"
                raise InputError(f"{key}: {value:g} has no unit; {cure}")
            return "energy", float(self.bare(value, key)) if value else 0.0
        kind, size = units.classify(value, key, *kinds, allow_zero=True)
        if kind == "voltage":
            self.need_capacitor(key)
            return kind, size
        return kind, float(self.quanta(size, key))

    def level(self, value: float | str | None, key: str) -> float:
        """A state of charge, given as an energy or a voltage."""
        kind, size = self.energy_or_voltage(value, key)
        return float(self.level_at(size)) if kind == "voltage" else size

    def show(self, quanta: float) -> str:
        return units.show(quanta * self.quantum_j, "J") if self.quantum_j else f"{quanta:.4g} quanta"

    def show_flow(self, quanta: float) -> str:
        if self.quantum_j and self.frame_s:
            return units.show(quanta * self.quantum_j / self.frame_s, "W")
        return f"{quanta:.4g} quanta a frame"

    def show_level(self, level: float) -> str:
        if self.capacitor:
            return f"{self.volts(level):.3f} V"
        return self.show(level) if self.quantum_j else f"level {level:g}"

    def show_time(self, frames: float) -> str:
        if math.isinf(frames):
            return "never"
        if self.frame_s:
            return units.show(frames * self.frame_s, "s")
        return f"{frames:.3g} frame{'s' * int(frames != 1)}" if frames < 999.5 else f"{frames:,.0f} frames"


def nearest(quanta: Any) -> Any:
    """Rounded to a whole number, halves up."""
    return (quanta + 0.5 + SLACK) // 1


def read_grid(file: schema.ScenarioFile) -> Grid:
    """The scenario's grid. An automatic one is provisional until `fitted_to` has seen the actions."""
    frame_s = None if file.frame is None else units.si(file.frame, "frame", "duration")
    if file.grid.quantum is not None and file.grid.levels is not None:
        raise InputError("grid.levels: grid.quantum already sets the grid; remove one of them")
    quantum_j = None if file.grid.quantum is None else units.si(file.grid.quantum, "grid.quantum", "energy")
    capacitor = _read_capacitor(file.storage)
    if isinstance(file.storage.capacity, float):
        capacity = file.storage.capacity
        if capacity % 1 or file.grid.levels not in (None, capacity):
            raise InputError(
                "storage.capacity: a bare number is the count of levels; give a whole one, or a unit"
            )
        grid = Grid(_checked_levels(capacity), quantum_j, frame_s, None)
    else:
        given = file.storage.capacity or ""
        capacity_j = (
            capacitor.energy_j(capacitor.v_max)
            if capacitor
            else units.si(given, "storage.capacity", "energy")
        )
        levels = nearest(capacity_j / quantum_j) if quantum_j else file.grid.levels or _AUTOMATIC_LEVELS[1]
        automatic = quantum_j is None and file.grid.levels is None
        grid = Grid(_checked_levels(levels), quantum_j or capacity_j / levels, frame_s, capacitor, automatic)
    if grid.quantum_j:
        grid.frame("the store" if quantum_j is None else "grid.quantum")
    return grid


def fitted_to(grid: Grid, cheapest_cost: float) -> Grid:
    """The automatic grid: fine enough for the cheapest action, and no finer than the node can read."""
    assert grid.quantum_j
    wanted = _QUANTA_IN_CHEAPEST_ACTION * grid.capacity / cheapest_cost
    levels = min(max(wanted, _AUTOMATIC_LEVELS[0]), _AUTOMATIC_LEVELS[1])
    if grid.capacitor:
        top_millivolt = grid.capacity - grid.level_at(grid.capacitor.v_max - 1e-3)
        levels = max(min(levels, grid.capacity / top_millivolt - 1), _FEWEST_AUTOMATIC_LEVELS)
    even = 2 * int(levels / 2)  # half full is then a level
    return replace(grid, capacity=even, quantum_j=grid.quantum_j * grid.capacity / even)


def _checked_levels(levels: float) -> int:
    if not 1 <= levels <= limits.LEVELS:
        cure = "change it or grid.quantum"
        raise InputError(
            f"storage.capacity: {levels:,.12g} quanta is not within 1 to {limits.LEVELS:,}; {cure}"
        )
    return int(levels)


def _read_capacitor(storage: schema.Storage) -> Capacitor | None:
    others = ("initial", "efficiency", "leakage", "esr", "v_on")
    if storage.capacitance is None:
        require(storage, "storage", "a store without storage.capacitance", ["capacity"], others)
        return None
    require(storage, "storage", "a store given by its capacitance", ["capacitance", "v_min", "v_max"], others)
    capacitor = Capacitor(
        units.si(storage.capacitance, "storage.capacitance", "capacitance"),
        units.si(storage.v_min or 0, "storage.v_min", "voltage", allow_zero=True),
        units.si(storage.v_max or 0, "storage.v_max", "voltage"),
    )
    if not capacitor.v_min + 1e-3 < capacitor.v_max <= _HIGHEST_READING_V:
        expected = f"give a voltage above storage.v_min and below {_HIGHEST_READING_V:.0f} V"
        raise InputError(f"storage.v_max: {storage.v_max!r} cannot be used; {expected}")
    return capacitor
