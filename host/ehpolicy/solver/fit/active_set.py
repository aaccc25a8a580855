"""The few cases that a search replays, out of all in which the limits must hold.

They start as the corners with the least energy. Any other case in which a finished table fails joins them.
"""

from collections.abc import Sequence
from dataclasses import replace

from ehpolicy.model import Model
from ehpolicy.model.model import harshest, with_corners
from ehpolicy.model.spec import Bools, Floats, Ints, Limits
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import Conditions, failed_in, worst_breaches


class ActiveSet:
    """Each case comes in three forms: exact, on a simplified trace, and with the limits that set a margin."""

    def __init__(self, models: Sequence[Model], simplified: Sequence[Model]) -> None:
        self._nominal, spec = models[0], models[0].spec
        self._exact = [Conditions(model, exact=True) for model in with_corners(models)]
        self._quick = self._for_margins = [Conditions(model) for model in with_corners(simplified)]
        if not spec.limits.depend_on_the_weather:  # then to survive dim weather is never to stop
            never_stopping = Limits(failure_rate=0.0, max_silence_s=spec.frame_s * max(spec.tolerance.clock))
            strict = [Model(one.case.with_spec(limits=never_stopping)) for one in simplified]
            self._for_margins = [Conditions(model) for model in with_corners(strict)]
        self._active_exact, self._active_quick, self._active_for_margins = (
            list[Conditions]() for _ in range(3)
        )
        self._waiting, likeliest = [*range(len(self._exact))], harshest(models)
        for case in reversed(self._waiting.copy()):
            if self._exact[case].model in likeliest:
                self._activate(case)

    @property
    def has_all_cases(self) -> bool:
        return not self._waiting

    def survive(self, controllers: Controllers, rows: Ints, margins: Floats) -> Bools:
        """Return whether each of the `rows` keeps the limits in every active case, at its margin."""
        active = self._active_for_margins
        return ~(
            worst_breaches(controllers, self._nominal, active, rows, lights=1 - margins, only_whether=True)
            > 0
        )

    def worst_breaches(
        self, controllers: Controllers, rows: Ints, *, enough: float, exact: bool = False
    ) -> Floats:
        """Return each row's, in the weather as it is. One above `enough` need not be the worst."""
        active = self._active_exact if exact else self._active_quick
        return worst_breaches(controllers, self._nominal, active, rows, enough=enough)

    def add_one_that_fails(self, controller: Controllers, margin: float = 0.0, exact: bool = False) -> bool:
        """Make a case active in which the controller misses a limit, and return whether there was one."""
        forms = self._exact if exact else self._quick
        cases = {replace(forms[case], light=1 - margin): case for case in self._waiting}
        if failed := next(failed_in(controller, self._nominal, [*cases]), None):
            self._activate(cases[failed])
        return failed is not None

    def _activate(self, case: int) -> None:
        self._waiting.remove(case)
        self._active_exact.insert(0, self._exact[case])
        self._active_quick.insert(0, self._quick[case])
        self._active_for_margins.insert(0, self._for_margins[case])
