"""What every section is read against: the frame, the quantum and the store, which give values a meaning."""

import math
from contextvars import ContextVar

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.model.curves import Curve
from ehpolicy.model.spec import Charge, GridSpec
from ehpolicy.notices import Notice
from ehpolicy.scenario import schema
from ehpolicy.scenario.curves import read_curve
from ehpolicy.table.format import MAX_FRAME_MS

_CHARGES = ("energy", "voltage")
_OPEN_FRAMES_S = (900.0, 300.0, 60.0, 10.0, 1.0, 0.1, 0.01, 0.001)
KEPT_FILES: ContextVar[dict[object, object] | None] = ContextVar("kept_files", default=None)
"""Where a job keeps the traces of all its scenarios, which may differ in how they read them, as by a tilt."""


class Context:
    """A scenario that is being read. It converts values to SI units, and collects the warnings."""

    def __init__(self, file: schema.ScenarioFile) -> None:
        self.file, self.warnings = file, list[Notice]()
        self.intervals_ms, self._counts_quanta = _read_intervals_ms(file), False
        self.ideals = set[str]()
        """The keys that are not given, though the trace shows that they would matter."""
        decides_nothing = file.harvest.is_ordered_trace and not (file.has_radio or file.node.wake)
        self.is_frame_open = decides_nothing and file.frame is None
        self._has_seconds = bool(file.frame or self.intervals_ms or self.is_frame_open)
        longest_s = max(self.intervals_ms, default=1000) / 1000
        self.frame_s = longest_s if file.frame is None else units.si(file.frame, "frame", "duration")
        quantum, levels, capacity = file.grid.quantum, file.grid.levels, file.storage.capacity
        if quantum is not None and levels is not None:
            raise InputError("grid.levels: grid.quantum already sets the grid; remove one of them")
        self.has_joules = quantum is not None or not isinstance(capacity, float)
        self._quantum_j = None if quantum is None else units.si(quantum, "grid.quantum", "energy")
        self.curve = read_curve(file.storage)
        if isinstance(capacity, float):
            if capacity % 1 or levels not in (None, capacity):
                cure = "give a whole one, or a unit"
                raise InputError(f"storage.capacity: a bare number is the count of levels; {cure}")
            self._quantum_j = self._quantum_j or 1.0
            self.capacity_j = capacity * self._quantum_j
        elif self.curve:
            self.capacity_j = float(self.curve.energy_j(self.curve.v_max))
        else:
            self.capacity_j = units.si(capacity or "", "storage.capacity", "energy")
        if self.has_joules:
            self.need_seconds("the store" if quantum is None else "grid.quantum")

    def choose_frame(self, *, trace_s: float) -> None:
        """Give a node without a frame one that is short beside its trace and any limit on silence."""
        if self.is_frame_open:
            silence = self.file.limits.max_silence
            silence_s = math.inf if silence is None else self.duration_s(silence, "limits.max_silence")
            most_s = max(min(trace_s / 100, silence_s / 2), _OPEN_FRAMES_S[-1])
            self.frame_s = next(frame_s for frame_s in _OPEN_FRAMES_S if frame_s <= most_s)

    def warn(self, code: str, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(Notice(code, text))

    def grid(self) -> GridSpec:
        """Return the grid, once all else is read: if any value counts quanta, their size is fixed."""
        quantum_j = self.quantum_j("") if self._counts_quanta else self._quantum_j
        return GridSpec(
            quantum_j=quantum_j,
            levels=None if quantum_j else self.file.grid.levels,
            rounding=self.file.grid.rounding or ("nearest" if self._quantum_j else "split"),
            euler_steps=self.file.grid.euler_steps or 0,
            has_joules=self.has_joules,
            has_seconds=self._has_seconds,
        )

    def need_joules(self, key: str) -> None:
        """Refuse `key` unless the scenario's energies have a unit. Its times then have one too."""
        if not self.has_joules:
            raise InputError(f"{key}: has a unit, but a quantum has no size; give grid.quantum")

    def need_seconds(self, key: str) -> None:
        if not self._has_seconds:
            raise InputError(f'frame: missing; {key} has a unit, so give one, such as frame = "1 s"')

    def need_time_order(self, key: str, other_cure: str) -> None:
        """Refuse `key` on a random harvest, whose chain cannot hold it."""
        if not self.file.harvest.is_ordered_trace:
            cure = 'set harvest.order = "time"' if self.file.harvest.trace else "give harvest.trace"
            raise InputError(f"{key}: a random harvest cannot hold it; {cure}, or {other_cure}")

    def need_volts(self, key: str) -> Curve:
        if self.curve is None:
            cure = "give storage.capacitance, v_min and v_max, or storage.chemistry"
            raise InputError(f"{key}: needs the store's voltage; {cure}")
        return self.curve

    def duration_s(self, value: float | str, key: str) -> float:
        self.need_seconds(key)
        return units.si(value, key, "duration")

    def voltage_v(self, value: float | str, key: str) -> float:
        """Read a voltage that a full store must exceed."""
        if (volts := units.si(value, key, "voltage")) >= self.need_volts(key).v_max:
            raise InputError(f"{key}: not even a full store is above it; give less than storage.v_max")
        return volts

    def quantum_j(self, key: str, cause: str = "counts quanta, whose size is chosen automatically") -> float:
        """Return the size of the quantum that `key` counts, or refuse it on an automatic grid."""
        if not (self._quantum_j or self.file.grid.levels):
            raise InputError(f"{key}: {cause}; give a unit, or fix grid.quantum or grid.levels")
        self._counts_quanta = True
        return self._quantum_j or self.capacity_j / (self.file.grid.levels or 1)

    def energy_j(self, value: float | str | None, key: str) -> float:
        """Read an energy, or a count of quanta. An absent one is 0."""
        return self.charge(value, key, kinds=("energy",)).joules

    def charge(self, value: float | str | None, key: str, kinds: tuple[str, ...] = _CHARGES) -> Charge:
        """Read how full the store is: a voltage, an energy or a count of quanta."""
        if not isinstance(value, str):
            if value and not 0 < value < 1e15:
                raise InputError(f"{key}: {units.exact(value)} is out of range; give zero or more")
            examples = " or ".join(f'"{units.KINDS[kind][1]}"' for kind in kinds)
            cause = f"{units.exact(value or 0)} has no unit; write it like {examples}"
            return Charge(value * self.quantum_j(key, cause) if value else 0.0)
        kind, size = units.classify(value, key, *kinds, allow_zero=True)
        if kind == "voltage":
            self.need_volts(key)
            return Charge(volts=size)
        self.need_joules(key)
        return Charge(size)


def _read_intervals_ms(file: schema.ScenarioFile) -> list[int]:
    """Return `radio.intervals` in the file's order, or none for a node with frames."""
    if file.radio is None or file.radio.intervals is None:
        return []
    if file.frame is not None or "packets" in file.radio.given():
        key = "radio.packets" if file.frame is None else "frame"
        raise InputError(f"{key}: with radio.intervals the node sends one packet a wake; remove one of them")
    if not file.harvest.is_ordered_trace:
        cure = "give harvest.trace, or describe the node by frame and radio.packets"
        raise InputError(f"radio.intervals: needs a trace in time order; {cure}")
    intervals_ms = list[int]()
    for number, value in enumerate(file.radio.intervals, 1):
        key = f"radio.intervals[{number}]"
        exact_ms = 1000 * units.si(value, key, "duration")
        if exact_ms > MAX_FRAME_MS or not math.isclose(exact_ms, round(exact_ms), rel_tol=1e-3):
            raise InputError(f"{key}: a node counts whole milliseconds; give those, from 1 ms to 6 days")
        if round(exact_ms) in intervals_ms:
            raise InputError(f"{key}: {value!r} is listed twice; remove one")
        intervals_ms.append(round(exact_ms))
    return intervals_ms
