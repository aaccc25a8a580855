"""The active set: the few cases that a search replays, out of all in which the limits must hold.

Replaying every candidate in every corner would be slow, and most corners never decide anything. So the set
starts as the corners with the least energy, and a case joins it only when a search's winner fails there.
With `limits.recovery`, each case counts twice: for a running node, and for one that starts flat.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehpolicy.model import Model, build_model
from ehpolicy.model.model import with_corners, worst_corners
from ehpolicy.model.spec import Bools, Floats, Ints, Limits
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import SearchCase, failed_cases, worst_breaches
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.solver.replay.starts import recoveries
from ehpolicy.solver.space import cheapest_tables


class _Versions(NamedTuple):
    """One case, as the exact replay runs it, as the quick one does, and as its margin is measured."""

    exact: SearchCase
    quick: SearchCase
    for_margins: SearchCase

    def starting_flat(self) -> "_Versions":
        quick = replace(self.quick, from_flat=True)
        return _Versions(exact=replace(self.exact, from_flat=True), quick=quick, for_margins=quick)


class ActiveSet:
    """The cases that have caught a winner so far, and those that wait to be tried on the next one."""

    def __init__(self, models: Sequence[Model], simplified: Sequence[Model]) -> None:
        """`models` has one model for each trace, and `simplified` has the same for the quick replay."""
        self._nominal, limits = models[0], models[0].spec.limits
        running, worst_models = _running_cases(models, simplified), worst_corners(models)
        flat = [case.starting_flat() for case in running] if limits.recovery_s else []
        worst = [case for case in running if case.exact.model in worst_models]
        self.worst_corners = [case.quick for case in worst]
        self._inactive = running + flat
        # Each list has its own order, since `worst_breaches` moves the most telling case to the front.
        self._exact: list[SearchCase] = []
        self._quick: list[SearchCase] = []
        self._for_margins: list[SearchCase] = []
        for case in reversed(worst):
            self._activate(case)
        if limits.has_recovery_time and self._can_recover(flat[0].quick):
            self._activate(flat[0])

    @property
    def has_all_cases(self) -> bool:
        return not self._inactive

    def survive(self, controllers: Controllers, rows: Ints, margins: Floats) -> Bools:
        """Return whether each of the `rows` keeps the limits in every active case, at its harvest margin."""
        breaches = worst_breaches(
            controllers, self._nominal, self._for_margins, rows, lights=1 - margins, stop_at_a_miss=True
        )
        return ~(breaches > 0)

    def worst_breaches(
        self, controllers: Controllers, rows: Ints, *, enough: float, exact: bool = False
    ) -> Floats:
        """Return each row's worst breach on the full harvest, or the first one that exceeds `enough`."""
        active = self._exact if exact else self._quick
        return worst_breaches(controllers, self._nominal, active, rows, enough=enough)

    def add_one_that_fails(self, controller: Controllers, margin: float = 0.0, exact: bool = False) -> bool:
        """Activate a case in which the controller misses a limit, and return whether there was one."""
        inactive = {case.exact if exact else case.quick: case for case in self._inactive}
        if margin:
            inactive = {replace(version, light=1 - margin): case for version, case in inactive.items()}
        failed = next(failed_cases(controller, self._nominal, list(inactive)), None)
        if failed is None:
            return False
        if failed.from_flat and not self._can_recover(inactive[failed].quick):
            # No table recovers there, so recovery must not decide between tables.
            self._inactive = [case for case in self._inactive if not case.exact.from_flat]
            return self.add_one_that_fails(controller, margin, exact)
        self._activate(inactive[failed])
        return True

    def passes_all_exactly(self, controller: Controllers) -> bool:
        """Return whether the exact replay finds no miss in any case. A case that it fails becomes active."""
        breach = self.worst_breaches(controller, np.zeros(1, np.int64), enough=0.0, exact=True)[0]
        return not (breach or self.add_one_that_fails(controller, exact=True))

    def add_exact(self, model: Model) -> None:
        """Add a case between the corners. Its miss is a matter of timing, so only exact scores include it."""
        self._exact.insert(0, SearchCase(model, exact=True))

    def add_quick(self, cases: Sequence[SearchCase]) -> None:
        """Add cases that steer the search, but in which the final table need not pass."""
        self._quick[:0] = self._for_margins[:0] = cases

    def remove_quick(self, cases: Sequence[SearchCase]) -> None:
        for case in cases:
            self._quick.remove(case)
            self._for_margins.remove(case)

    def _can_recover(self, case: SearchCase) -> bool:
        """Return whether any of the cheapest tables comes back from a flat store in this case."""
        tables = Controllers.of(self._nominal, cheapest_tables(self._nominal))
        results = recoveries(Replayer(case.model), tables.rescale_table(self._nominal, case.model))
        return any(recovery.wait_s < math.inf for recovery in results)

    def _activate(self, case: _Versions) -> None:
        self._inactive.remove(case)
        self._exact.insert(0, case.exact)
        self._quick.insert(0, case.quick)
        self._for_margins.insert(0, case.for_margins)


def _running_cases(models: Sequence[Model], simplified: Sequence[Model]) -> list[_Versions]:
    """Return every case of a running node: the nominal one and each corner, on each trace."""
    spec = models[0].spec
    exact = [SearchCase(model, exact=True) for model in with_corners(models)]
    quick = for_margins = [SearchCase(model) for model in with_corners(simplified)]
    if not spec.limits.depend_on_the_weather:
        # No dimming could break these limits. The margin is then the dimming at which a frame is skipped.
        never_skipping = Limits(failure_rate=0.0, max_silence_s=spec.frame_s * max(spec.tolerance.clock))
        strict = [build_model(model.case.with_spec(limits=never_skipping)) for model in simplified]
        for_margins = [SearchCase(model) for model in with_corners(strict)]
    return list(map(_Versions, exact, quick, for_margins))
