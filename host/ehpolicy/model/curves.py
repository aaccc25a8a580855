"""A store's voltage against its energy, which counts from cut-off.

A capacitor has a closed form. Any other kind of store is a subclass of `TabulatedCurve`, which is all that
the rest of the model and the core need to know of it.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from ehpolicy.model.caching import cached_property

Array = NDArray[np.float64]
Numbers = float | Array
Number = TypeVar("Number", float, Array, Numbers)
"""For a function that gives a number for a number, and an array for an array."""

# Past its empty end a cell's voltage collapses: this share of its charge takes it to 0 V.
_COLLAPSE = 1e-6
_ABOVE_ANY_READING_V = 100.0


@dataclass(frozen=True, kw_only=True)
class Curve(ABC):
    """A store with a voltage, which the node uses between its cut-off and its full charge."""

    v_min: float
    v_max: float
    size: float
    """The figure that the part is sold by, in SI units. The energy is proportional to it."""
    size_name: ClassVar[str]
    """The key of `storage` and of `tolerance` that gives the size."""

    @property
    def empty_j(self) -> float:
        """The level below which the voltage collapses, if it does."""
        return -math.inf

    @abstractmethod
    def energy_j(self, volts: Number) -> Number: ...

    @abstractmethod
    def volts(self, energy_j: Number) -> Number: ...


class Capacitor(Curve):
    """A capacitor of `size` farads."""

    size_name = "capacitance"

    def energy_j(self, volts: Number) -> Number:
        return self.size * (volts**2 - self.v_min**2) / 2

    def volts(self, energy_j: Number) -> Number:
        return abs(self.v_min**2 + 2 * energy_j / self.size) ** 0.5  # type: ignore[operator, no-any-return]


class TabulatedCurve(Curve):
    """A curve whose squared voltage is linear in the energy between points. It may have flat parts."""

    @property
    @abstractmethod
    def points(self) -> Array:
        """Rising rows of energy and squared voltage, from 0 V to above any reading."""

    def energy_j(self, volts: Number) -> Number:
        square: Number = np.maximum(volts, 0.0) ** 2
        return np.interp(square, self.points[:, 1], self.points[:, 0])

    def volts(self, energy_j: Number) -> Number:
        return np.interp(energy_j, self.points[:, 0], self.points[:, 1]) ** 0.5


@dataclass(frozen=True, kw_only=True)
class Cell(TabulatedCurve):
    """A cell of `size` coulombs over its whole curve. Between two points, volts are linear in charge."""

    ocv_v: tuple[float, ...]
    """The open-circuit voltages from empty to full, evenly spaced in charge."""
    size_name = "capacity"

    @property
    def empty_j(self) -> float:
        return self.energy_j(self.ocv_v[0])

    @cached_property
    def points(self) -> Array:
        volts = np.array([0.0, *self.ocv_v, _ABOVE_ANY_READING_V])
        rises_v, step_c = np.diff(volts), self.size / (len(self.ocv_v) - 1)
        steps_c = np.full(len(rises_v), step_c)
        # Past full, the curve goes on at its steepest slope.
        steps_c[0], steps_c[-1] = _COLLAPSE * self.size, step_c * rises_v[-1] / rises_v[1:-1].max()
        energies_j = np.r_[0.0, (steps_c * (volts[:-1] + rises_v / 2)).cumsum()]
        return np.column_stack((energies_j - np.interp(self.v_min**2, volts**2, energies_j), volts**2))
