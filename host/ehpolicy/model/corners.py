"""A node with its parts at the ends of their tolerances or between them, aged, or at another data rate."""

import itertools
from dataclasses import replace
from random import Random
from typing import NamedTuple

from ehpolicy import units
from ehpolicy.model.board import Spell
from ehpolicy.model.spec import (
    AS_STATED,
    TRUE_READING,
    Actions,
    NodeSpec,
    ReadingError,
    SensorSpec,
    Together,
    Tolerance,
)

# The parts of which less, or more, leaves the node less energy. A reading that is off does harm either way.
_LESS_IS_WORSE, _MORE_IS_WORSE = ("size", "harvest", "clock"), ("leakage", "sleep", "radio", "esr")
_WORST_END = dict.fromkeys(_LESS_IS_WORSE, min) | dict.fromkeys(_MORE_IS_WORSE, max)
_FACTORS = [name for name in Tolerance._fields if name in _WORST_END]
# A draw near a corner moves by a uniform share to this power. Parts move less than the reading.
_READING_SKEW, _PART_SKEW = 2, 8


class Corner(NamedTuple):
    """One end of each tolerance, or a value drawn between them, and the state in which the node meets them.

    The fields before the reading are factors.
    """

    size: float = 1.0
    leakage: float = 1.0
    sleep: float = 1.0
    radio: float = 1.0
    esr: float = 1.0
    harvest: float = 1.0
    clock: float = 1.0
    reading: ReadingError = TRUE_READING
    together: Together = AS_STATED
    age_s: float = 0.0
    data_rate: str = ""
    """One of the radio's `other_data_rates`, or empty for the nominal one."""
    stays_at_restart: bool = False
    """Whether the charger's cycle is always at its worst phase."""
    spell: Spell | None = None

    def applied(self, spec: NodeSpec, actions: Actions, noise_seed: int) -> NodeSpec:
        """Return the node with these parts, still new. It keeps the nominal `actions`, and their numbers."""
        store = spec.store.resized(spec.store.size * self.size)
        actions = dict(actions.other_data_rates).get(self.data_rate, actions)
        packet, join = actions.packet.stronger(self.radio), actions.join.stronger(self.radio)
        # As with `radio.scale`, a joint factor leaves the peak alone.
        packet, leakage = packet.repeated(self.together.radio), self.leakage * self.together.leakage
        return replace(
            spec,
            store=replace(store, leakage=store.leakage.times(leakage), esr_ohm=store.esr_ohm * self.esr),
            sleep=spec.sleep.times(self.sleep * self.together.sleep),
            loads=tuple(load.times(self.together.loads) for load in spec.loads),
            radio=replace(actions, packet=packet, join=join),
            clock=spec.clock * self.clock,
            # A table brings its own thresholds.
            sensor=SensorSpec(1, noise=spec.sensor.noise, noise_seed=noise_seed),
            reading=spec.reading.plus(self.reading),
            tolerance=Tolerance(),
            charger=spec.charger._replace(stays_at_restart=self.stays_at_restart),
            # A recovery is timed without spells.
            limits=replace(spec.limits, recovery_s=None) if self.spell else spec.limits,
        )

    def name(self, spec: NodeSpec) -> str:
        """Describe all but the age in the scenario's own words, such as "capacitance -20%, reading +2%"."""
        factors = {spec.store.size_name if one == "size" else one: getattr(self, one) for one in _FACTORS}
        parts = _changes(factors | {"reading": self.reading.gain})
        if offset_v := self.reading.offset_v:
            parts.append(f"reading {'+' if offset_v > 0 else '-'}{units.show(abs(offset_v), 'V', 5)}")
        parts.append(" with ".join(_changes(self.together._asdict())))
        parts += [self.data_rate, "charger at its restart voltage" if self.stays_at_restart else ""]
        return ", ".join(filter(None, [*parts, f"spell {self.spell.name}" if self.spell else ""]))

    def count_favourable_ends(self, hardest: "Corner") -> int:
        """Count what leaves more energy than in `hardest`, which is a corner with the least energy."""
        alike = hardest._replace(reading=self.reading, together=self.together, spell=self.spell)
        return sum(own != worst for own, worst in zip(self, alike, strict=True))

    def is_slowest_to_fill(self, hardest: "Corner", tolerance: Tolerance) -> bool:
        """Return whether the corner has the largest store, at any age, and otherwise the least energy."""
        as_small = self._replace(size=hardest.size, age_s=hardest.age_s)
        has_least = not as_small.count_favourable_ends(hardest._replace(stays_at_restart=False))
        return self.size == max(tolerance.size) and has_least


def least_energy_corners(spec: NodeSpec) -> list[Corner]:
    """Return what leaves the least energy, at each end of the reading and with each set of joint factors."""
    ends = {part: end(getattr(spec.tolerance, part)) for part, end in _WORST_END.items()}
    hardest = Corner(
        **ends,
        age_s=_ages_s(spec)[-1],
        data_rate=_data_rates(spec)[-1],
        stays_at_restart=spec.charger.restart_v is not None,
    )
    either_way = dict.fromkeys(itertools.product(spec.tolerance.together, spec.tolerance.reading))
    return [hardest._replace(reading=reading, together=together) for together, reading in either_way]


def corners_of(spec: NodeSpec) -> list[Corner]:
    """Return all that the limits must hold in but the nominal node and spells, the least energy first.

    Every combination of ends is taken new at the nominal data rate, and old at the dearest. Each other age
    and rate gets the nominal parts, and the least energy with either size of store. The charger's worst phase
    is added only to the nominal node and to the corners with the least energy.
    """
    ends, hardest = [Corner()], least_energy_corners(spec)[0]
    for part, values in spec.tolerance._asdict().items():
        ends = [corner._replace(**{part: end}) for corner in ends for end in dict.fromkeys(values)]
    corners = _nominal_and_hardest(spec)
    for age_s, rate in itertools.product(_ages_s(spec), _data_rates(spec)):
        is_extreme = (age_s, rate) in ((0.0, ""), (hardest.age_s, hardest.data_rate))
        alike = hardest._replace(size=1.0, age_s=0.0, data_rate="", stays_at_restart=False)
        parts = [one for one in ends if is_extreme or not one._replace(size=1.0).count_favourable_ends(alike)]
        corners += [one._replace(age_s=age_s, data_rate=rate) for one in (Corner(), *parts)]
    others = dict.fromkeys(corners)
    others.pop(Corner())
    return sorted(others, key=lambda corner: corner.count_favourable_ends(hardest))


def corners_in_spells(spec: NodeSpec) -> list[Corner]:
    """Return each spell on the corners with the least energy, and on the nominal node."""
    return [one._replace(spell=spell) for one in _nominal_and_hardest(spec)[::-1] for spell in spec.spells]


def has_a_range(spec: NodeSpec) -> bool:
    """Return whether there is anything between the corners."""
    joint = (AS_STATED, *spec.tolerance.together)
    return any(len(set(ends)) > 1 for ends in (*spec.tolerance, joint, _ages_s(spec)))


def drawn_corner(spec: NodeSpec, random: Random, near: Corner | None = None) -> Corner:
    """Return parts between the ends of their tolerances and ages: anywhere, or mostly close to `near`."""
    corner, ranges = near or Corner(), spec.tolerance._asdict()
    ranges["age_s"] = _ages_s(spec)
    if (joint := ranges.pop("together")) != (AS_STATED,):
        factors = near.together if near else random.choice(joint)
        share = random.random() ** (_PART_SKEW if near else 1)
        corner = corner._replace(together=Together._make(_between(one, 1.0, share) for one in factors))
    for part, ends in ranges.items():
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
    return corner if near else corner._replace(data_rate=random.choice(_data_rates(spec)))


def _changes(factors: dict[str, float]) -> list[str]:
    changed = {word: (factor - 1) * 100 for word, factor in factors.items() if factor != 1}
    return [f"{word} {'+' if by > 0 else ''}{units.figure(by, 6)}%" for word, by in changed.items()]


def _nominal_and_hardest(spec: NodeSpec) -> list[Corner]:
    nominal = Corner(stays_at_restart=spec.charger.restart_v is not None)
    return list(dict.fromkeys([nominal, *least_energy_corners(spec)]))


def _ages_s(spec: NodeSpec) -> tuple[float, ...]:
    return (0.0, spec.limits.life_s) if spec.limits.life_s and spec.store.ageing else (0.0,)


def _data_rates(spec: NodeSpec) -> list[str]:
    """Return the name of each data rate, the dearest last. The nominal one has an empty name."""
    radio, store = spec.radio, spec.store
    if not (isinstance(radio, Actions) and radio.other_data_rates):
        return [""]
    rates = {"": radio} | dict(radio.other_data_rates)
    return sorted(rates, key=lambda name: rates[name].packet.dearest_j(store.curve, store.esr_ohm).sum())


def _between(start: float, end: float, share: float) -> float:
    """Interpolate, and round to few digits so that a case's name states the value exactly."""
    return min(max(round(start + share * (end - start), 5), min(start, end)), max(start, end))
