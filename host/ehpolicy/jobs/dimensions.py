"""The two things that an engineer can buy more of: store and panel."""

import math
from dataclasses import dataclass
from typing import Any

from ehpolicy import units
from ehpolicy.scenario import Scenario, changed

_SQUARE_CM_A_SQUARE_M = 1e4


@dataclass(frozen=True)
class Dimension:
    """A key that sets a size. Sizes are in SI units, or plain numbers where `unit` is empty."""

    scenario: Scenario
    key: str
    size: float
    unit: str
    step: float = 0.0
    """Above 0 where a size is a whole number of quanta."""

    @classmethod
    def store(cls, scenario: Scenario) -> "Dimension":
        grid, document = scenario.grid, scenario.document
        if grid.capacitor:
            return cls(scenario, "storage.capacitance", grid.capacitor.capacitance_f, "F")
        if not isinstance(document["storage"]["capacity"], str):
            return cls(scenario, "storage.capacity", grid.capacity, "", 1.0)
        assert grid.quantum_j
        step = grid.quantum_j if "quantum" in document.get("grid", {}) else 0.0
        return cls(scenario, "storage.capacity", grid.capacity * grid.quantum_j, "J", step)

    @classmethod
    def panel(cls, scenario: Scenario) -> "Dimension":
        """Without a panel, the factor on the whole harvest."""
        harvest = scenario.document["harvest"]
        if "panel" in harvest:
            key = "harvest.panel.area"
            return cls(scenario, key, units.si(harvest["panel"]["area"], key, "area"), "m^2")
        return cls(scenario, "harvest.scale", harvest.get("scale") or 1.0, "")

    def rounded(self, size: float) -> float:
        return max(round(size / self.step), 1) * self.step if self.step else float(f"{size:.3g}")

    def value(self, size: float) -> float | str:
        """`size` as a scenario file spells it."""
        if self.unit == "m^2":
            return f"{size * _SQUARE_CM_A_SQUARE_M:.6g} cm^2"
        if not self.unit:
            return round(size) if self.step else size
        thousands = min(max(math.floor(math.log10(size) / 3 + 1e-9), -4), 0)
        return f"{size / 1000**thousands:.6g} {'pnum '[thousands + 4].strip()}{self.unit}"

    def overrides(self, size: float) -> dict[str, Any]:
        """An initial energy stays the same share of the store, as an initial voltage does by itself."""
        grid, overrides = self.scenario.grid, {self.key: self.value(size)}
        initial = self.scenario.document["storage"].get("initial")
        if (
            self.key.startswith("storage.")
            and grid.energy_or_voltage(initial, self.key)[0] == "energy"
            and initial
        ):
            quanta = self.scenario.storage.initial * size / self.size
            overrides["storage.initial"] = f"{quanta * grid.quantum_j:.9g} J" if grid.quantum_j else quanta
        return overrides

    def resized(self, size: float) -> Scenario:
        return changed(self.scenario, self.overrides(size))
