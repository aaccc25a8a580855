"""From a fit's factors to figures with their uncertainty, and to the keys of a fitted scenario."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from ehpolicy import units
from ehpolicy.field.fit.selection import Explanation
from ehpolicy.field.results import Estimate
from ehpolicy.model.spec import Floats
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.dimensions import Dimension, drain_of

# No log is trusted further than this share, as a standard deviation: the model itself is no better.
_LEAST_DEVIATION = 0.005
_LEAST_READING_DOUBT = 5e-4
# Two figures are inseparable if they are this correlated, and either is uncertain by this share.
_CORRELATED, _UNCERTAIN = 0.9, 0.1
_NOTABLE_TOLERANCE, _WIDEST_TOLERANCE = 0.015, 0.9
_UNKNOWN_HARVEST = 0.25
_DRAINS = {"leakage": "storage.leakage", "sleep": "node.sleep"}


class Estimates:
    def __init__(self, scenario: Scenario, found: Explanation) -> None:
        self._scenario, self._found, self._balance = scenario, found, found.fit.balance
        self._factors, self._store = found.fit.factors, Dimension.store(scenario)
        # For each factor: its key, and the size and unit that a factor of 1 has there.
        self._keys = {"harvest": ("harvest.scale", scenario.nominal.harvest.scale, "")}
        for name, key in _DRAINS.items():
            if name in found.names:
                self._keys[name] = key, *(drain_of(scenario, key) or (self._balance.sleep.power_w, "W"))
        self._keys["packet"] = "radio.scale", scenario.document["radio"].get("scale", 1.0), ""
        self._keys["size"] = self._store.key, self._store.size, self._store.unit
        # What the node does depends on ratios alone, so the part that all figures share is no risk.
        self._of_ratios = found.covariance
        if "size" in found.names:
            shared = found.covariance[found.names.index("size")]
            self._of_ratios = found.covariance - np.outer(shared, shared) / shared[found.names.index("size")]

    def by_key(self) -> dict[str, Estimate]:
        estimates = {}
        for name, (key, size, unit) in self._keys.items():
            estimate = self._sum({name: 1.0}, self._found.covariance)
            estimates[key] = _in_ohms(estimate, size) if unit == "ohm" else _times(estimate, size, unit)
        curve, fitted = self._balance.curve, self._balance.spec_with(self._factors).reading
        if self._found.extra == "v_max":
            estimate = self._sum({"v_max": 1.0}, self._found.covariance, floor=0.0)
            estimates["storage.v_max"] = _times(estimate, curve.v_max, "V")
        if self._found.extra == "reading":
            design, spread = (
                self._balance.model.spec.reading,
                max(2 * self._found.reading_deviation, _LEAST_READING_DOUBT),
            )
            estimates["sensor.error"] = (
                Estimate(design.offset_v, fitted.offset_v, spread * curve.v_max, "V")
                if self._balance.has_offset
                else Estimate(design.gain - 1, fitted.gain - 1, spread, "")
            )
        return estimates

    def drain(self) -> Estimate:
        return _times(self._sum(self._drains_w(self._balance.typical_v), self._found.covariance), 1.0, "W")

    def packet(self) -> Estimate:
        cost_j = float(self._balance.packet_j.mean())
        return _times(self._sum({"packet": 1.0}, self._found.covariance), cost_j, "J")

    def inseparable(self) -> list[list[str]]:
        """The first group is in every log: with all of its figures doubled, a node would report the same."""
        drains = {name: watts for name, watts in self._drains_w(self._balance.typical_v).items() if watts}
        drain_keys = [_DRAINS[name] for name in drains]
        groups = [[key for key, *_ in self._keys.values()]]
        if len(drains) == 2 and self._are_inseparable(*({name: 1.0} for name in drains)):
            groups.append(drain_keys)
        named = [([self._keys[name][0]], {name: 1.0}) for name in ("harvest", "packet")]
        named.append((drain_keys, drains))
        pairs = combinations(named, 2)
        return groups + [a + b for (a, one), (b, other) in pairs if self._are_inseparable(one, other)]

    @property
    def knows_the_harvest(self) -> bool:
        return self._found.harvest_deviation < _UNKNOWN_HARVEST * max(
            self._factors.harvest / self._factors.size, 1
        )

    def harvest_doubt(self) -> float:
        return self._share({"harvest": 1.0})

    def overrides(self) -> dict[str, Any]:
        """All that turns the scenario into the fitted one."""
        estimates, curve = self.by_key(), self._balance.curve
        overrides: dict[str, Any] = {key: _spelt(key, estimate) for key, estimate in estimates.items()}
        del overrides[self._store.key]
        if self._factors.size != 1:
            overrides |= self._store.overrides(units.significant(self._store.size * self._factors.size, 4))
        if self._found.extra == "v_max":
            store, v_max = (
                self._balance.model.spec.store,
                units.significant(curve.v_max * self._factors.v_max, 4),
            )
            for key, charge in {"storage.initial": store.initial, "storage.v_on": store.restart}.items():
                if charge and store.energy_j(charge) > curve.energy_j(v_max):
                    overrides[key] = overrides["storage.v_max"]
        return overrides | {"tolerance": self._tolerances() or None}

    def _tolerances(self) -> dict[str, Any]:
        """This node's parts are now known as well as the fit knows them. The rest stay as they were."""
        given, curve = self._scenario.document.get("tolerance", {}), self._balance.curve
        tolerances = {name: value for name, value in given.items() if name in ("harvest", "esr", "reading")}
        drains = max(self._share(self._drains_w(volts)) for volts in (curve.v_min, curve.v_max))
        shares = {name: drains for name in _DRAINS if name in self._keys} | {
            "radio": self._share({"packet": 1})
        }
        for name, share in shares.items():
            if share > _NOTABLE_TOLERANCE or name == "radio":  # so that there is always a case to be doubted
                tolerances[name] = f"{units.figure(min(share, _WIDEST_TOLERANCE) * 100, 2)}%"
        ends_v = [end.read_v(curve.v_max) - curve.v_max for end in self._balance.model.spec.tolerance.reading]
        doubt_v = 2 * self._found.reading_deviation * curve.v_max
        if doubt_v < max(map(abs, ends_v)):
            tolerances["reading"] = f"{doubt_v * 1000:.0f} mV"
            if doubt_v < 0.002:
                del tolerances["reading"]
        return tolerances

    def _drains_w(self, volts: float) -> dict[str, float]:
        drains = {"leakage": self._balance.model.spec.store.leakage, "sleep": self._balance.sleep}
        return {name: float(drain.at(volts)) for name, drain in drains.items()}

    def _vector(self, weights: dict[str, float]) -> Floats:
        return np.array([weights.get(name, 0.0) for name in self._found.names])

    def _sum(
        self, weights: dict[str, float], covariance: Floats, floor: float = _LEAST_DEVIATION
    ) -> Estimate:
        design, value = (
            sum(weight * getattr(factors, name) for name, weight in weights.items())
            for factors in (self._balance.design, self._factors)
        )
        vector = self._vector(weights)
        deviation = math.hypot(math.sqrt(max(vector @ covariance @ vector, 0.0)), floor * value)
        return Estimate(design, value, 2 * deviation if vector.any() else None, "")

    def _share(self, weights: dict[str, float]) -> float:
        """The uncertainty of a sum of factors beside the store's size, as a share of that sum."""
        if self._found.held in weights:  # then it is the size that is uncertain
            weights = {"size": 1.0}
        estimate = self._sum(weights, self._found.covariance if "size" in weights else self._of_ratios)
        return (estimate.uncertainty or 0.0) / max(estimate.value, 1e-30)

    def _are_inseparable(self, one: dict[str, float], other: dict[str, float]) -> bool:
        both = np.array([self._vector(one), self._vector(other)])
        (variance, shared), (_, other_variance) = both @ self._of_ratios @ both.T
        is_correlated = shared**2 > _CORRELATED**2 * variance * other_variance > 0
        return bool(is_correlated and max(self._share(one), self._share(other)) > _UNCERTAIN)


def _times(estimate: Estimate, size: float, unit: str) -> Estimate:
    uncertainty = estimate.uncertainty and estimate.uncertainty * size
    return Estimate(estimate.design * size, estimate.value * size, uncertainty, unit)


def _in_ohms(factor: Estimate, design_ohm: float) -> Estimate:
    value = max(factor.value, 1e-3)
    return Estimate(design_ohm, design_ohm / value, design_ohm * (factor.uncertainty or 0) / value**2, "ohm")


def _spelt(key: str, estimate: Estimate) -> float | str:
    if key == "sensor.error":
        return f"{estimate.value * 1000:+.1f} mV" if estimate.unit else f"{estimate.value:+.2%}"
    if not estimate.unit:
        return units.significant(max(estimate.value, 1e-6), 4)
    return units.show(estimate.value, estimate.unit, digits=4).replace("µ", "u")
