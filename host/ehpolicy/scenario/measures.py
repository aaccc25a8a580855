"""What a scenario's values mean in SI units. That depends on its frame, its quantum and its store."""

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.model.spec import Capacitor, Charge, GridSpec
from ehpolicy.scenario import schema
from ehpolicy.scenario.document import require

_HIGHEST_READING_V = 65.535
_CHARGES = ("energy", "voltage")


class Measures:
    def __init__(self, file: schema.ScenarioFile) -> None:
        self._grid, capacity = file.grid, file.storage.capacity
        self._has_seconds, self._counts_quanta = bool(file.frame), False
        self.frame_s = 1.0 if file.frame is None else units.si(file.frame, "frame", "duration")
        quantum, levels = file.grid.quantum, file.grid.levels
        if quantum is not None and levels is not None:
            raise InputError("grid.levels: grid.quantum already sets the grid; remove one of them")
        self.has_joules = quantum is not None or not isinstance(capacity, float)
        self._quantum_j = None if quantum is None else units.si(quantum, "grid.quantum", "energy")
        self.capacitor = _read_capacitor(file.storage)
        if isinstance(capacity, float):
            if capacity % 1 or levels not in (None, capacity):
                cure = "give a whole one, or a unit"
                raise InputError(f"storage.capacity: a bare number is the count of levels; {cure}")
            self._quantum_j = self._quantum_j or 1.0
            self.capacity_j = capacity * self._quantum_j
        elif self.capacitor:
            self.capacity_j = self.capacitor.energy_j(self.capacitor.v_max)
        else:
            self.capacity_j = units.si(capacity or "", "storage.capacity", "energy")
        if self.has_joules:
            self.need_seconds("the store" if quantum is None else "grid.quantum")

    def grid(self) -> GridSpec:
        """Once all else is read. Where values count quanta, a larger store keeps the quantum."""
        given = self._grid
        quantum_j = self.bare_j("") if self._counts_quanta else self._quantum_j
        rounding = given.rounding or ("nearest" if self._quantum_j else "split")
        levels = None if quantum_j else given.levels
        steps = given.euler_steps or 0
        return GridSpec(quantum_j, levels, rounding, steps, self.has_joules, self._has_seconds)

    def need_joules(self, key: str) -> None:
        """A scenario that has joules has seconds too."""
        if not self.has_joules:
            raise InputError(f"{key}: has a unit, but a quantum has no size; give grid.quantum")

    def need_seconds(self, key: str) -> None:
        if not self._has_seconds:
            raise InputError(f'frame: missing; {key} has a unit, so give one, such as frame = "1 s"')

    def need_capacitor(self, key: str) -> Capacitor:
        if self.capacitor is None:
            raise InputError(f"{key}: needs the store's voltage; give storage.capacitance, v_min and v_max")
        return self.capacitor

    def bare_j(self, key: str, cause: str = "counts quanta, whose size is chosen automatically") -> float:
        """The joules in a bare number's quantum."""
        if not (self._quantum_j or self._grid.levels):
            raise InputError(f"{key}: {cause}; give a unit, or fix grid.quantum or grid.levels")
        self._counts_quanta = True
        return self._quantum_j or self.capacity_j / (self._grid.levels or 1)

    def energy_j(self, value: float | str | None, key: str) -> float:
        """An absent one is 0."""
        return self.charge(value, key, kinds=("energy",)).joules

    def charge(self, value: float | str | None, key: str, kinds: tuple[str, ...] = _CHARGES) -> Charge:
        if not isinstance(value, str):
            if value and not 0 < value < 1e15:
                raise InputError(f"{key}: {value:g} is out of range; give zero or more")
            examples = " or ".join(f'"{units.KINDS[kind][1]}"' for kind in kinds)
            cause = f"{value or 0:g} has no unit; write it like {examples}"
            return Charge(value * self.bare_j(key, cause) if value else 0.0)
        kind, size = units.classify(value, key, *kinds, allow_zero=True)
        if kind == "voltage":
            self.need_capacitor(key)
            return Charge(volts=size)
        self.need_joules(key)
        return Charge(size)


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
