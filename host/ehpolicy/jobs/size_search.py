"""Finds the smallest store or panel that passes a check, by doubling or halving and then bisecting."""

import math
from collections.abc import Callable

from ehpolicy.defaults import Progress
from ehpolicy.errors import CheckError, InputError
from ehpolicy.model import build_model
from ehpolicy.scenario.dimensions import Dimension
from ehpolicy.solver import evaluator_for
from ehpolicy.solver.budget import checkpoint

Check = Callable[[Dimension, float], str | None]
"""A function of a dimension and a size that says what falls short there, or returns None."""

_WIDEST_FACTOR = 1024
_MOST_LEVELS = 5000
# The search ends when the size that fails is this close below the one that works.
_TOLERANCE = 0.02
_TOLERANCE_ON_A_TRACE = 0.05
# On a grid of whole quanta the reward can dip as the store grows, so some sizes further down are tried too.
_MISSES_IN_A_ROW = 8


class SizeSearch:
    """A search along one dimension. `shortfalls` has the check's answer for each size that was tried."""

    def __init__(self, dimension: Dimension, check: Check, progress: Progress | None = None) -> None:
        self.dimension, self._check, self._progress = dimension, check, progress
        self.shortfalls: dict[float, str | None] = {}
        self._rounds_to_grid = build_model(dimension.scenario.nominal).rounds_to_grid

    def smallest(self) -> float:
        """Return the smallest size that passes, or raise CheckError if none does."""
        dimension, misses = self.dimension, 0
        low, high = self._bisected(*self._bracket())
        can_dip = dimension.step and self._rounds_to_grid
        while can_dip and misses < _MISSES_IN_A_ROW and low > 1.5 * dimension.step:
            low = dimension.rounded(low - dimension.step)
            high, misses = (low, 0) if self._passes(low) else (high, misses + 1)
        return high

    def smallest_from(self, size: float, widest_factor: int) -> float | None:
        """Return the smallest size that passes, from `size` to `widest_factor` times that, or None."""
        sizes = self._doublings(size, widest_factor)
        first = next((number for number, tried in enumerate(sizes) if self._passes(tried)), None)
        return None if first is None else self._bisected(sizes[max(first - 1, 0)], sizes[first])[1]

    def _bisected(self, low: float, high: float) -> tuple[float, float]:
        """Narrow the range between a size that falls short and one that passes."""
        tolerance = _TOLERANCE if self._rounds_to_grid else _TOLERANCE_ON_A_TRACE
        closest = 1 if self.dimension.step else 1 + tolerance
        while high > low * closest and low < (middle := self.dimension.rounded(math.sqrt(low * high))) < high:
            low, high = (low, middle) if self._passes(middle) else (middle, high)
        return low, high

    def _doublings(self, size: float, widest_factor: int) -> list[float]:
        step = self.dimension.step
        sizes = [self.dimension.rounded(size * 2**power) for power in range(widest_factor.bit_length())]
        return [one for one in sizes if not step or one <= max(step * _MOST_LEVELS, sizes[0])]

    def _bracket(self) -> tuple[float, float]:
        """Return a size that falls short, and a larger one that passes."""
        dimension = self.dimension
        sizes = self._doublings(dimension.size, _WIDEST_FACTOR)
        # A store that is too large can fail too, by taking too long to start.
        tries = sizes + [dimension.rounded(dimension.size / factor) for factor in (4, 16, 64)]
        if dimension.is_store and dimension.scenario.nominal.spec.limits.has_recovery_time:
            halvings = [dimension.rounded(dimension.size / 2 ** (1 + power)) for power in range(len(sizes))]
            tries = [size for pair in zip(sizes, halvings, strict=True) for size in pair]
        high = next((tried for tried in tries if self._passes(tried)), None)
        if high is None:
            other = "a larger panel (--vary panel)" if dimension.is_store else "a larger store"
            cause = f"no {dimension.key} up to {dimension.value(sizes[-1])} reaches the target"
            raise CheckError(f"{cause}: there, {self.shortfalls[sizes[-1]]}; try {other}, or a lower target")
        for _ in range(2 * _WIDEST_FACTOR.bit_length()):
            low = dimension.rounded(high / 2)
            if low == high or not self._passes(low):
                break
            high = low
        return low, high

    def _passes(self, size: float) -> bool:
        if size not in self.shortfalls:
            checkpoint()
            if self._progress:
                self._progress(f"trying {self.dimension.key} = {self.dimension.value(size)}")
            try:
                self.shortfalls[size] = self._check(self.dimension, size)
            except InputError as error:  # such as a store too small for the radio
                self.shortfalls[size] = str(error)
        return self.shortfalls[size] is None


def cheapest_table_shortfall(dimension: Dimension, size: float) -> str | None:
    """Check a size without a search, by whether the table that sends least keeps the limits."""
    table = evaluator_for(dimension.resized(size)).cheapest_passing_table()
    return None if table else "even the cheapest action misses a limit"
