"""A node with its parts at the ends of their tolerances, or between them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from random import Random
from typing import Any, NamedTuple

from ehpolicy import units
from ehpolicy.model.curves import Capacitor
from ehpolicy.model.spec import (
    NO_TOLERANCE,
    TRUE_READING,
    Actions,
    NodeSpec,
    ReadingError,
    SensorSpec,
    Tolerance,
)

# Which end of a tolerance leaves the node less energy. A reading that is off does harm either way.
_HARSH_END = {
    "size": min,
    "leakage": max,
    "sleep": max,
    "radio": max,
    "esr": max,
    "harvest": min,
    "clock": min,
}
# A draw near a corner moves by a uniform share to this power: hardly at all where that leaves more energy.
_SKEW, _SKEW_FROM_A_HARSH_END = 2, 8


class Corner(NamedTuple):
    """One end of each tolerance, or a value drawn between them. All but the reading are factors."""

    size: float = 1.0
    leakage: float = 1.0
    sleep: float = 1.0
    radio: float = 1.0
    esr: float = 1.0
    harvest: float = 1.0
    clock: float = 1.0
    reading: ReadingError = TRUE_READING

    def applied(self, spec: NodeSpec, actions: Actions, noise_seed: int = 0) -> NodeSpec:
        """`actions` are the nominal node's, so that their numbers mean the same in every corner."""
        store = spec.store.resized(spec.store.size * self.size)
        return replace(
            spec,
            store=replace(store, leakage=store.leakage.times(self.leakage), esr_ohm=store.esr_ohm * self.esr),
            sleep=spec.sleep.times(self.sleep),
            radio=replace(
                actions, packet=actions.packet.stronger(self.radio), join=actions.join.stronger(self.radio)
            ),
            clock=spec.clock * self.clock,
            # A table brings its own thresholds.
            sensor=SensorSpec(1, noise=spec.sensor.noise, noise_seed=noise_seed),
            reading=spec.reading.plus(self.reading),
            tolerance=NO_TOLERANCE,
        )

    def name(self, spec: NodeSpec) -> str:
        """In the scenario's own words, such as "capacitance -20%, reading +2%"."""
        words = ("capacitance" if isinstance(spec.store.curve, Capacitor) else "capacity", *self._fields[1:])
        factors = zip(words, (*self[:-1], self.reading.gain), strict=True)
        parts = [
            f"{word} {'+' if factor > 1 else ''}{units.figure((factor - 1) * 100, 6)}%"
            for word, factor in factors
            if factor != 1
        ]
        if offset_v := self.reading.offset_v:
            parts.append(f"reading {'+' if offset_v > 0 else '-'}{units.show(abs(offset_v), 'V', 5)}")
        return ", ".join(parts)

    def mild_ends(self, tolerance: Tolerance) -> int:
        """0 for a harsh corner, in which a limit is likeliest to be missed."""
        return sum(getattr(self, name) != end(getattr(tolerance, name)) for name, end in _HARSH_END.items())

    def is_slow(self, tolerance: Tolerance) -> bool:
        as_small = self._replace(size=min(tolerance.size))
        return self.size == max(tolerance.size) and not as_small.mild_ends(tolerance)


def corners_of(tolerance: Tolerance) -> Iterator[Corner]:
    """Every combination of ends but the nominal node, the harshest first."""
    corners = map(Corner._make, product(*map(dict.fromkeys, tolerance)))
    yield from sorted((one for one in corners if one != Corner()), key=lambda one: one.mild_ends(tolerance))


def drawn_corner(tolerance: Tolerance, random: Random, near: Corner | None = None) -> Corner:
    """Return parts between the ends of their tolerances: anywhere, or mostly close to a corner."""
    values = dict[str, Any]()
    for name, ends in tolerance._asdict().items():
        share, (start, end) = random.random(), (ends[0], ends[-1])
        if near:
            share **= _SKEW_FROM_A_HARSH_END if name in _HARSH_END else _SKEW
            start, end = (start, end) if getattr(near, name) == start else (end, start)
        if name == "reading":
            values[name] = ReadingError(
                gain=_between(start.gain, end.gain, share),
                offset_v=_between(start.offset_v, end.offset_v, share),
            )
        else:
            values[name] = _between(start, end, share)
    return Corner(**values)


def _between(start: float, end: float, share: float) -> float:
    """It takes few digits, so that a case's name states it exactly."""
    return min(max(round(start + share * (end - start), 5), min(start, end)), max(start, end))
