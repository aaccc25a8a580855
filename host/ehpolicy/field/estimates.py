"""Converts a fit's factors to the scenario's keys, each with its uncertainty.

A figure is a weighted sum w'x of the factors x, so its variance is w'Cw for their covariance C.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from ehpolicy import units
from ehpolicy.field.fit.joint import LEAST_DEVIATION, LEAST_FACTOR, joint_cases
from ehpolicy.field.fit.selection import Explanation
from ehpolicy.field.results import Estimate
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.dimensions import Dimension, drain_of

_LEAST_READING_UNCERTAINTY = 5e-4
# Two figures are inseparable if they are this correlated, and either is uncertain by this share.
_CORRELATED, _UNCERTAIN = 0.9, 0.1
_NOTABLE_READING_V, _LARGEST_SHARE = 0.002, 9000.0
_DRAINS = {"leakage": "storage.leakage", "sleep": "node.sleep"}
_LOAD_UNITS = {"energy": "J", "charge": "C", "power": "W", "current": "A"}
_FITTED_TOLERANCES = {"capacitance", "capacity", "leakage", "sleep", "radio", "together"}

Weights = dict[str, float]


class Estimates:
    """The fitted figures of one node, in the units of its scenario."""

    def __init__(self, scenario: Scenario, explanation: Explanation) -> None:
        self._scenario, self._explanation, self._fit = scenario, explanation, explanation.fit
        self._balance, self._store = explanation.fit.balance, Dimension.store(scenario)
        # Each factor has a key in the scenario, and a size and unit that a factor of 1 has there.
        self._keys = {"harvest": ("harvest.scale", scenario.nominal.harvest.scale, "")}
        sleep, leakage = self._balance.drains.sleep, self._balance.drains.leakage
        if leakage.conductance_s:
            self._keys["leakage"] = _DRAINS["leakage"], 1 / leakage.conductance_s, "ohm"
        elif stated := drain_of(scenario, _DRAINS["leakage"]):
            self._keys["leakage"] = _DRAINS["leakage"], *stated
        if "sleep" in explanation.names:
            at_the_pins = sleep.power_w * (scenario.sections.node.regulator or 1.0), "W"
            self._keys["sleep"] = _DRAINS["sleep"], *(drain_of(scenario, _DRAINS["sleep"]) or at_the_pins)
        if radio := scenario.sections.radio:
            self._keys["packet"] = "radio.scale", radio.scale, ""
        self._keys["size"] = self._store.key, self._store.size, self._store.unit

    def by_key(self) -> dict[str, Estimate]:
        estimates, v_max = {}, self._balance.curve.v_max
        for name, (key, size, unit) in self._keys.items():
            factor = self._sum({name: 1.0})
            factor = replace(factor, value=max(factor.value, LEAST_FACTOR))
            estimates[key] = _in_ohms(factor, size) if unit == "ohm" else _times(factor, size, unit)
        if self._fit.extra == "v_max":
            estimates["storage.v_max"] = _times(self._sum({"v_max": 1.0}, floor=0.0), v_max, "V")
        if self._fit.extra == "reading":
            estimates["sensor.error"] = self._reading_error()
        return estimates

    def drain(self) -> Estimate:
        """Return leakage, sleep and the named loads together, in watts at the log's usual voltage."""
        return replace(self._sum(self._balance.drains_w(self._balance.typical_v)), unit="W")

    def packet(self) -> Estimate:
        """Return a packet's mean cost. The design's is that at the data rates of the log."""
        packets = np.nan_to_num(self._balance.log.counts.packets)
        return _times(
            self._sum({"packet": 1.0}), float(np.average(self._balance.packet_j, weights=packets)), "J"
        )

    def inseparable(self) -> list[list[str]]:
        """Return the groups of keys that the log cannot tell apart. The first is the scale that all share."""
        watts = self._balance.drains_w(self._balance.typical_v)
        drains = {name: one for name, one in watts.items() if name in self._keys}
        drain_keys = [_DRAINS[name] for name in drains]
        groups = [[key for key, _, _ in self._keys.values()]]
        if len(drains) == 2 and self._are_inseparable({"leakage": 1.0}, {"sleep": 1.0}):
            groups.append(drain_keys)
        figures: list[tuple[list[str], Weights]] = [
            ([self._keys[one][0]], {one: 1.0}) for one in ("harvest", "packet") if one in self._keys
        ]
        figures.append((drain_keys, drains))
        for (keys, weights), (other_keys, others) in combinations(figures, 2):
            if self._are_inseparable(weights, others):
                groups.append(keys + other_keys)
        return groups

    def overrides(
        self, *, relative_rates: list[float], further_factors: dict[str, float]
    ) -> dict[str, object]:
        """Return the keys that make the scenario the fitted one. `joint_cases` takes `relative_rates`."""
        factors, curve, store = self._fit.factors, self._balance.curve, self._balance.model.spec.store
        overrides: dict[str, object] = {
            key: _spelt(key, _times(one, further_factors.get(key, 1.0), one.unit))
            for key, one in self.by_key().items()
        }
        del overrides[self._store.key]
        if factors.size != 1:
            overrides |= self._store.overrides(units.significant(self._store.size * factors.size, 4))
        if self._fit.extra == "v_max":  # no other level may lie above a full store
            full_j = curve.energy_j(units.significant(curve.v_max * factors.v_max, 4))
            for key, charge in {"storage.initial": store.initial, "storage.v_on": store.restart}.items():
                if charge and store.energy_j(charge) > full_j:
                    overrides[key] = overrides["storage.v_max"]
        return overrides | self._load_overrides() | {"tolerance": self._tolerances(relative_rates)}

    def _load_overrides(self) -> dict[str, object]:
        """Return the named loads, which share the sleep's factor unless the wake pays for them."""
        overrides: dict[str, object] = {}
        factor = max(self._fit.factors.sleep, LEAST_FACTOR)
        for name in (load.name for load in self._balance.model.spec.loads if not load.is_paid_with_the_wake):
            load = self._scenario.sections.loads[name]
            key = f"loads.{name}.{'draw' if load.cost is None else 'cost'}"
            kind, size = units.classify(load.draw or load.cost or 0, key, *_LOAD_UNITS, allow_zero=True)
            overrides[key] = _spelt(key, Estimate(size, size * factor, None, _LOAD_UNITS[kind]))
        return overrides

    def _together(self, factors: dict[str, float]) -> dict[str, str]:
        """Spell one joint case as an item of `tolerance.together`."""
        by_key = {"radio" if name == "packet" else name: factor for name, factor in factors.items()}
        if self._scenario.sections.loads and "sleep" in factors:
            by_key["loads"] = factors["sleep"]
        shares = {name: min(max(factor - 1, -0.999), _LARGEST_SHARE) for name, factor in by_key.items()}
        return {name: f"{share:+.1%}" for name, share in shares.items() if round(share, 3)}

    def _tolerances(self, relative_rates: list[float]) -> dict[str, object]:
        """Return the fit's uncertainty as the tolerances on the fitted parts, and keep the others."""
        given, curve = self._scenario.sections.tolerance, self._balance.curve
        tolerances: dict[str, object] = given.model_dump(exclude=_FITTED_TOLERANCES, exclude_none=True)
        ends_v = [end.read_v(curve.v_max) - curve.v_max for end in self._balance.model.spec.tolerance.reading]
        uncertainty_v = 2 * self._explanation.reading_deviation * curve.v_max
        if uncertainty_v < max(map(abs, ends_v)):
            tolerances["reading"] = f"{uncertainty_v * 1000:.0f} mV"
            if uncertainty_v < _NOTABLE_READING_V:
                del tolerances["reading"]
        return tolerances | {
            "together": list(
                map(self._together, joint_cases(self._explanation, relative_rates=relative_rates))
            )
        }

    def _reading_error(self) -> Estimate:
        design, fitted = self._balance.model.spec.reading, self._balance.spec_with(self._fit.factors).reading
        share = max(2 * self._explanation.reading_deviation, _LEAST_READING_UNCERTAINTY)
        if self._balance.has_offset:
            uncertainty_v = share * self._balance.curve.v_max
            return Estimate(design.offset_v, fitted.offset_v, uncertainty=uncertainty_v, unit="V")
        return Estimate(design.gain - 1, fitted.gain - 1, uncertainty=share, unit="")

    def _sum(self, weights: Weights, *, floor: float = LEAST_DEVIATION) -> Estimate:
        """Return a weighted sum of factors. It has no uncertainty if none of them was fitted."""
        design = sum(weight * getattr(self._balance.design, name) for name, weight in weights.items())
        value = sum(weight * getattr(self._fit.factors, name) for name, weight in weights.items())
        vector = np.array([weights.get(name, 0.0) for name in self._explanation.names])
        variance = max(float(vector @ self._explanation.covariance @ vector), 0.0)
        deviation = math.hypot(math.sqrt(variance), floor * value)
        return Estimate(design, value, uncertainty=2 * deviation if vector.any() else None, unit="")

    def _are_inseparable(self, one: Weights, other: Weights) -> bool:
        names = [*one, *other]
        both = np.array([[weights.get(name, 0.0) for name in names] for weights in (one, other)])
        covariance = both @ self._explanation.covariance_of_ratios(names) @ both.T
        variances, values = covariance.diagonal(), np.array([self._sum(one).value, self._sum(other).value])
        is_correlated = covariance[0, 1] ** 2 > _CORRELATED**2 * variances.prod() > 0
        return bool(is_correlated and (4 * variances > (_UNCERTAIN * values) ** 2).any())


def _times(factor: Estimate, size: float, unit: str) -> Estimate:
    uncertainty = factor.uncertainty and factor.uncertainty * size
    return Estimate(factor.design * size, factor.value * size, uncertainty=uncertainty, unit=unit)


def _in_ohms(factor: Estimate, unit_ohm: float) -> Estimate:
    """Convert a factor on a drain to its resistance, which falls as the drain grows."""
    uncertainty = unit_ohm * (factor.uncertainty or 0) / factor.value**2
    design_ohm = unit_ohm if factor.design else math.inf
    return Estimate(design_ohm, unit_ohm / factor.value, uncertainty=uncertainty, unit="ohm")


def _spelt(key: str, estimate: Estimate) -> float | str:
    """Return a fitted value as a scenario file spells it."""
    if key == "sensor.error":
        return f"{estimate.value * 1000:+.1f} mV" if estimate.unit else f"{estimate.value:+.2%}"
    if not estimate.unit:
        return units.significant(estimate.value, 4)
    return units.show(estimate.value, estimate.unit, digits=4).replace("µ", "u")
