"""Finds the smallest store or panel that passes a check, by doubling or halving and then bisecting."""

import math
from collections.abc import Callable

from ehpolicy.defaults import Progress
from ehpolicy.errors import InputError
from ehpolicy.model import build_model
from ehpolicy.scenario.dimensions import Dimension
from ehpolicy.signoff.no_table import only_policy
from ehpolicy.solver import evaluator_for
from ehpolicy.solver.budget import checkpoint
from ehpolicy.solver.replay.hard_years import hardest_years

Check = Callable[[Dimension, float], str | None]
"""A function of a dimension and a size that says what falls short there, or returns None."""

WIDEST_FACTOR = 1024
_MOST_LEVELS = 5000
# The search ends when the size that fails is this close below the one that works.
_TOLERANCE = 0.02
_TOLERANCE_ON_A_TRACE = 0.05
# The factors by which the search moves away from a guess, one after the other.
_STRIDES_FROM_A_GUESS = (1.04, 1.1, 1.2, 1.5)
# On a grid of whole quanta the reward can dip as the store grows, so some sizes further down are tried too.
_MISSES_IN_A_ROW = 8


class SizeSearch:
    """A search along one dimension. `shortfalls` has the check's answer for each size that was tried."""

    def __init__(self, dimension: Dimension, check: Check, progress: Progress | None = None) -> None:
        self.dimension, self._check, self._progress = dimension, check, progress
        self.shortfalls: dict[float, str | None] = {}
        self._rounds_to_grid = build_model(dimension.scenario.nominal).rounds_to_grid

    def smallest(self) -> float | None:
        """Return the smallest size that passes, or None if none does."""
        guess = self._on_the_hardest_years(SizeSearch.smallest)
        if (bracket := self._bracket_near(guess) or self._bracket()) is None:
            return None
        dimension, misses = self.dimension, 0
        low, high = self._bisected(*bracket)
        can_dip = dimension.step and self._rounds_to_grid
        while can_dip and misses < _MISSES_IN_A_ROW and low > 1.5 * dimension.step:
            low = dimension.rounded(low - dimension.step)
            high, misses = (low, 0) if self.passes(low) else (high, misses + 1)
        return high

    def smallest_from(self, size: float, widest_factor: int) -> float | None:
        """Return the smallest size that passes, from `size` to `widest_factor` times that, or None."""
        sizes = self.doublings(size, widest_factor)
        guess = self._on_the_hardest_years(lambda search: search.smallest_from(size, widest_factor))
        if bracket := self._bracket_near(guess, least=sizes[0], most=sizes[-1]):
            return self._bisected(*bracket)[1]
        first = next((number for number, tried in enumerate(sizes) if self.passes(tried)), None)
        return None if first is None else self._bisected(sizes[max(first - 1, 0)], sizes[first])[1]

    def smallest_by_another_check(self, check: Check, *, known: float) -> float:
        """Go on from a size that passes, with a check that smaller ones may pass too."""
        self._check = check
        # A size that passed still does. One that fell short must be tried again.
        self.shortfalls = {size: None for size, shortfall in self.shortfalls.items() if not shortfall}
        bracket = self._bracket_near(known)
        return self._bisected(*bracket)[1] if bracket else min(self.shortfalls)

    def _on_the_hardest_years(self, find: "Callable[[SizeSearch], float | None]") -> float | None:
        """Return a guess for a trace of many years, from a search on a few of them. It proves nothing."""
        cases = self.dimension.scenario.cases
        fewer = tuple(hardest_years(case) if case.harvest.in_time_order else case for case in cases)
        if all(few is case for few, case in zip(fewer, cases, strict=True)):  # no trace has so many years
            return None
        return find(SizeSearch(self.dimension.of_cases(fewer), self._check, self._progress))

    def _bracket_near(
        self, guess: float | None, *, least: float = 0.0, most: float = math.inf
    ) -> tuple[float, float] | None:
        """Step away from a guess in growing strides, up to a size that falls short and one that passes."""
        if guess is None:
            return None
        size, is_enough = guess, self.passes(guess)
        for factor in _STRIDES_FROM_A_GUESS:
            other = min(
                max(self.dimension.rounded(size / factor if is_enough else size * factor), least), most
            )
            if self.passes(other) != is_enough:
                return min(size, other), max(size, other)
            size = other
        return None

    def _bisected(self, low: float, high: float) -> tuple[float, float]:
        """Narrow the range between a size that falls short and one that passes."""
        tolerance = _TOLERANCE if self._rounds_to_grid else _TOLERANCE_ON_A_TRACE
        closest = 1 if self.dimension.step else 1 + tolerance
        while high > low * closest and low < (middle := self.dimension.rounded(math.sqrt(low * high))) < high:
            low, high = (low, middle) if self.passes(middle) else (middle, high)
        return low, high

    def doublings(self, size: float, widest_factor: int) -> list[float]:
        step = self.dimension.step
        sizes = [self.dimension.rounded(size * 2**power) for power in range(widest_factor.bit_length())]
        return [one for one in sizes if not step or one <= max(step * _MOST_LEVELS, sizes[0])]

    def _bracket(self) -> tuple[float, float] | None:
        """Return a size that falls short, and a larger one that passes."""
        dimension = self.dimension
        sizes = self.doublings(dimension.size, WIDEST_FACTOR)
        # A store that is too large can fail too, by taking too long to start.
        tries = sizes + [dimension.rounded(dimension.size / factor) for factor in (4, 16, 64)]
        if dimension.is_store and dimension.scenario.nominal.spec.limits.has_recovery_time:
            halvings = [dimension.rounded(dimension.size / 2 ** (1 + power)) for power in range(len(sizes))]
            tries = [size for pair in zip(sizes, halvings, strict=True) for size in pair]
        high = next((tried for tried in tries if self.passes(tried)), None)
        if high is None:
            return None
        for _ in range(2 * WIDEST_FACTOR.bit_length()):
            low = dimension.rounded(high / 2)
            if low == high or not self.passes(low):
                break
            high = low
        return low, high

    def passes(self, size: float) -> bool:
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
    """Check a size without a search, by the table that sends least, or by the node if it has none."""
    evaluator = evaluator_for(dimension.resized(size))
    model = evaluator.model
    if model.spec.has_table or (policy := only_policy(model.spec)) is None:
        return None if evaluator.cheapest_passing_table() else "even the cheapest action misses a limit"
    lives = evaluator.keeps_limits(policy) and evaluator.outcome_in(model, policy, with_history=False).reward
    return None if lives else "the node misses a limit"
