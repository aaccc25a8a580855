"""The few cases that a search replays, out of all in which the limits must hold.

They start as the corners with the least energy. Any other case in which a finished table fails joins them,
and so does a flat start from which it does not come back.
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
from ehpolicy.solver.replay.estimator import Conditions, failed_in, worst_breaches
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.solver.replay.starts import comebacks
from ehpolicy.solver.space import cheapest_tables


class _Forms(NamedTuple):
    """One case: exact, on a simplified trace, and with the limits that set a margin."""

    exact: Conditions
    quick: Conditions
    for_margins: Conditions


class ActiveSet:
    def __init__(self, models: Sequence[Model], simplified: Sequence[Model]) -> None:
        self._nominal, spec = models[0], models[0].spec
        exact = [Conditions(model, exact=True) for model in with_corners(models)]
        quick = for_margins = [Conditions(model) for model in with_corners(simplified)]
        if not spec.limits.depend_on_the_weather:  # then to survive dim weather is never to stop
            never_stopping = Limits(failure_rate=0.0, max_silence_s=spec.frame_s * max(spec.tolerance.clock))
            strict = [build_model(one.case.with_spec(limits=never_stopping)) for one in simplified]
            for_margins = [Conditions(model) for model in with_corners(strict)]
        running, likeliest = list(map(_Forms, exact, quick, for_margins)), worst_corners(models)
        flat = [
            _Forms(*(replace(form, from_flat=True) for form in (one.exact, one.quick, one.quick)))
            for one in (running if spec.limits.recovery_s else [])
        ]
        self.harshest = [one.quick for one in running if one.exact.model in likeliest]
        self._waiting = running + flat
        self._exact, self._quick, self._for_margins = (list[Conditions]() for _ in range(3))
        for case in reversed(running):
            if case.exact.model in likeliest:
                self._activate(case)
        if spec.limits.times_the_recovery and self._can_come_back(flat[0].quick):
            self._activate(flat[0])

    @property
    def has_all_cases(self) -> bool:
        return not self._waiting

    def survive(self, controllers: Controllers, rows: Ints, margins: Floats) -> Bools:
        """Return whether each of the `rows` keeps the limits in every active case, at its margin."""
        active = self._for_margins
        return ~(
            worst_breaches(controllers, self._nominal, active, rows, lights=1 - margins, only_whether=True)
            > 0
        )

    def worst_breaches(
        self, controllers: Controllers, rows: Ints, *, enough: float, exact: bool = False
    ) -> Floats:
        """Return each row's, in the weather as it is. One above `enough` need not be the worst."""
        active = self._exact if exact else self._quick
        return worst_breaches(controllers, self._nominal, active, rows, enough=enough)

    def add_one_that_fails(self, controller: Controllers, margin: float = 0.0, exact: bool = False) -> bool:
        """Make a case active in which the controller misses a limit, and return whether there was one."""
        cases = {one.exact if exact else one.quick: one for one in self._waiting}
        if margin:
            cases = {replace(form, light=1 - margin): one for form, one in cases.items()}
        failed = next(failed_in(controller, self._nominal, [*cases]), None)
        if failed is None:
            return False
        if failed.from_flat and not self._can_come_back(cases[failed].quick):
            # No table recovers there, so recovery must not decide between them.
            self._waiting = [one for one in self._waiting if not one.exact.from_flat]
            return self.add_one_that_fails(controller, margin, exact)
        self._activate(cases[failed])
        return True

    def passes_all_exactly(self, controller: Controllers) -> bool:
        """Return whether the exact replay finds no miss in any case. A case that it fails becomes active."""
        breach = self.worst_breaches(controller, np.zeros(1, np.int64), enough=0.0, exact=True)[0]
        return not (breach or self.add_one_that_fails(controller, exact=True))

    def add_exact(self, case: Model) -> None:
        """Add a case that is no corner. Its luck is its own, so the quick replay cannot stand in for it."""
        self._exact.insert(0, Conditions(case, exact=True))

    def add_quick(self, cases: Sequence[Conditions]) -> None:
        """Add cases that only steer the search."""
        self._quick[:0] = self._for_margins[:0] = cases

    def remove_quick(self, cases: Sequence[Conditions]) -> None:
        for case in cases:
            self._quick.remove(case)
            self._for_margins.remove(case)

    def _can_come_back(self, case: Conditions) -> bool:
        tables = Controllers.of(self._nominal, cheapest_tables(self._nominal))
        found = comebacks(Replayer(case.model), tables.rescale_table(self._nominal, case.model))
        return any(one.wait_s < math.inf for one in found)

    def _activate(self, case: _Forms) -> None:
        self._waiting.remove(case)
        self._exact.insert(0, case.exact)
        self._quick.insert(0, case.quick)
        self._for_margins.insert(0, case.for_margins)
