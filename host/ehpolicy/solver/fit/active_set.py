"""The few cases that a search replays, out of all in which the limits must hold.

They start as the corners with the least energy. Any other case in which a finished table fails joins them.
"""

from collections.abc import Sequence

import numpy as np

from ehpolicy.model import Model
from ehpolicy.model.model import harshest, with_corners
from ehpolicy.model.spec import Bools, Floats, Ints, Limits
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import Estimator
from ehpolicy.solver.replay.replayer import Replayer


class ActiveSet:
    """A case is its number among all of them."""

    def __init__(self, models: Sequence[Model], simplified: Sequence[Model]) -> None:
        self._nominal, spec = models[0], models[0].spec
        self._exact, self._simplified = with_corners(models), with_corners(simplified)
        self._for_margins = self._simplified
        if not spec.limits.depend_on_the_weather:  # then to survive dim weather is never to stop
            never_stopping = Limits(failure_rate=0.0, max_silence_s=spec.frame_s * max(spec.tolerance.clock))
            self._for_margins = with_corners(
                [Model(one.case.with_spec(limits=never_stopping)) for one in simplified]
            )
        likeliest = harshest(models)
        self._cases = [number for number, model in enumerate(self._exact) if model in likeliest]
        self._estimators: dict[Model, Estimator] = {}

    @property
    def has_all_cases(self) -> bool:
        return len(self._cases) == len(self._exact)

    def survive(self, controllers: Controllers, rows: Ints, margins: Floats) -> Bools:
        """Return whether each of the `rows` keeps the limits in every active case, at its margin."""
        survived = np.ones(len(rows), bool)
        for case in self._cases.copy():
            model, left = self._for_margins[case], np.flatnonzero(survived)
            carried = controllers.carried(self._nominal, model)
            breaches = self._estimator(model).breaches(
                carried, rows[left], 1 - margins[left], only_whether=True
            )
            survived[left] = breaches == 0
            if not survived.any():
                self._try_first(case)
                break
        return survived

    def worst_breaches(
        self, controllers: Controllers, rows: Ints, *, enough: float, exact: bool = False
    ) -> Floats:
        """Return each row's, in the weather as it is. One above `enough` need not be the worst."""
        worst = np.zeros(len(rows))
        for case in self._cases.copy():
            left, model = np.flatnonzero(worst <= enough), (self._exact if exact else self._simplified)[case]
            replay = Replayer(model).worst_breaches if exact else self._estimator(model).breaches
            worst[left] = np.maximum(
                worst[left], replay(controllers.carried(self._nominal, model), rows[left])
            )
            if (worst > enough).all():
                self._try_first(case)
                break
        return worst

    def add_one_that_fails(self, controller: Controllers, margin: float = 0.0, exact: bool = False) -> bool:
        """Make a case active in which the controller misses a limit, and return whether there was one."""
        for case in sorted({*range(len(self._exact))} - {*self._cases}):
            model = (self._exact if exact else self._simplified)[case]
            replay = Replayer(model).worst_breaches if exact else Estimator(model).breaches
            if replay(controller.carried(self._nominal, model), np.zeros(1, np.int64), 1 - margin)[0]:
                self._cases.insert(0, case)
                return True
        return False

    def _estimator(self, model: Model) -> Estimator:
        if model not in self._estimators:
            self._estimators[model] = Estimator(model)
        return self._estimators[model]

    def _try_first(self, case: int) -> None:
        """The next controllers are likely to fail in the same case."""
        self._cases.insert(0, self._cases.pop(self._cases.index(case)))
