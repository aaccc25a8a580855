"""A node with its parts at the ends of their tolerances, or between them."""

from dataclasses import replace
from random import Random
from typing import NamedTuple

from ehpolicy import units
from ehpolicy.model.spec import TRUE_READING, Actions, NodeSpec, ReadingError, SensorSpec, Tolerance

# The parts of which less, or more, leaves the node less energy. A reading that is off does harm either way.
_LESS_IS_WORSE, _MORE_IS_WORSE = ("size", "harvest", "clock"), ("leakage", "sleep", "radio", "esr")
_WORST_END = dict.fromkeys(_LESS_IS_WORSE, min) | dict.fromkeys(_MORE_IS_WORSE, max)
# A draw near a corner moves by a uniform share to this power. Parts move less than the reading.
_READING_SKEW, _PART_SKEW = 2, 8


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

    def applied(self, spec: NodeSpec, actions: Actions, noise_seed: int) -> NodeSpec:
        """Return the node with these parts. It keeps the nominal node's `actions`, and so their numbers."""
        store = spec.store.resized(spec.store.size * self.size)
        packet, join = actions.packet.stronger(self.radio), actions.join.stronger(self.radio)
        return replace(
            spec,
            store=replace(store, leakage=store.leakage.times(self.leakage), esr_ohm=store.esr_ohm * self.esr),
            sleep=spec.sleep.times(self.sleep),
            radio=replace(actions, packet=packet, join=join),
            clock=spec.clock * self.clock,
            # A table brings its own thresholds.
            sensor=SensorSpec(1, noise=spec.sensor.noise, noise_seed=noise_seed),
            reading=spec.reading.plus(self.reading),
            tolerance=Tolerance(),
        )

    def name(self, spec: NodeSpec) -> str:
        """Describe the corner in the scenario's own words, such as "capacitance -20%, reading +2%"."""
        parts = []
        for field, factor in (self._asdict() | {"reading": self.reading.gain}).items():
            if factor != 1:
                word = spec.store.size_name if field == "size" else field
                parts.append(f"{word} {'+' if factor > 1 else ''}{units.figure((factor - 1) * 100, 6)}%")
        if offset_v := self.reading.offset_v:
            parts.append(f"reading {'+' if offset_v > 0 else '-'}{units.show(abs(offset_v), 'V', 5)}")
        return ", ".join(parts)

    def count_favourable_ends(self, tolerance: Tolerance) -> int:
        """Count the parts that are not at the end which leaves the least energy."""
        return sum(getattr(self, part) != end(getattr(tolerance, part)) for part, end in _WORST_END.items())

    def is_slowest_to_fill(self, tolerance: Tolerance) -> bool:
        """Return whether the corner has the largest store, and otherwise the least energy."""
        as_small = self._replace(size=min(tolerance.size))
        return self.size == max(tolerance.size) and not as_small.count_favourable_ends(tolerance)


def corners_of(tolerance: Tolerance) -> list[Corner]:
    """Return every combination of ends but the nominal node, those with the least energy first."""
    corners = [Corner()]
    for part, ends in tolerance._asdict().items():
        corners = [corner._replace(**{part: end}) for corner in corners for end in dict.fromkeys(ends)]
    corners = [corner for corner in corners if corner != Corner()]
    return sorted(corners, key=lambda corner: corner.count_favourable_ends(tolerance))


def drawn_corner(tolerance: Tolerance, random: Random, near: Corner | None = None) -> Corner:
    """Return parts between the ends of their tolerances: anywhere, or mostly close to the corner `near`."""
    corner = Corner()
    for part, ends in tolerance._asdict().items():
        share, start, end = random.random(), ends[0], ends[-1]
        if near:
            share **= _READING_SKEW if part == "reading" else _PART_SKEW
            start, end = (start, end) if getattr(near, part) == start else (end, start)
        if part == "reading":
            gain = _between(start.gain, end.gain, share)
            offset_v = _between(start.offset_v, end.offset_v, share)
            corner = corner._replace(reading=ReadingError(gain=gain, offset_v=offset_v))
        else:
            corner = corner._replace(**{part: _between(start, end, share)})  # type: ignore[arg-type]
    return corner


def _between(start: float, end: float, share: float) -> float:
    """Interpolate, and round to few digits so that a case's name states the value exactly."""
    return min(max(round(start + share * (end - start), 5), min(start, end)), max(start, end))
