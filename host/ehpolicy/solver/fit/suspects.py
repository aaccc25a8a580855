"""The few cases that a search replays, out of all in which the limits must hold.

They start as the harshest corners. Any other case in which a finished table fails joins them.
"""

from collections.abc import Iterator, Sequence

from ehpolicy.model import Model
from ehpolicy.model.model import harshest, with_corners
from ehpolicy.model.spec import Limits
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer


class Suspects:
    """A case is its number among all of them."""

    def __init__(self, models: Sequence[Model], simplified: Sequence[Model]) -> None:
        self._nominal, spec = models[0], models[0].spec
        self._exact, self._rough = with_corners(models), with_corners(simplified)
        self._dimmed = self._rough
        if not spec.limits.depend_on_the_weather:  # then to survive dim weather is never to stop
            never_stopping = Limits(failure_rate=0.0, max_silence_s=spec.frame_s)
            self._dimmed = with_corners(
                [Model(one.case.with_spec(limits=never_stopping)) for one in simplified]
            )
        likeliest = harshest(models)
        self._cases = [number for number, model in enumerate(self._exact) if model in likeliest]
        self._replayers: dict[tuple[Model, bool], Replayer] = {}

    def __iter__(self) -> Iterator[int]:
        return iter(self._cases.copy())

    @property
    def are_all(self) -> bool:
        return len(self._cases) == len(self._exact)

    def survives(self, case: int, controller: Controllers, margin: float) -> bool:
        return not self._breach(self._dimmed, case, controller, margin)

    def all_survive(self, controller: Controllers, margin: float) -> bool:
        return all(self.survives(case, controller, margin) for case in self)

    def worst_breach(self, controller: Controllers, enough: float, exact: bool) -> float:
        """In the weather as it is. It returns as soon as a breach is more than `enough`."""
        worst = 0.0
        for case in self:
            worst = max(
                worst, self._breach(self._exact if exact else self._rough, case, controller, 0.0, exact)
            )
            if worst > enough:
                break
        return worst

    def add_one_that_fails(self, controller: Controllers, margin: float = 0.0, exact: bool = False) -> bool:
        models = self._exact if exact else self._rough
        for case in sorted({*range(len(models))} - {*self._cases}):
            if self._breach(models, case, controller, margin, exact):
                self._cases.insert(0, case)
                return True
        return False

    def _breach(
        self, models: list[Model], case: int, controller: Controllers, margin: float, exact: bool = False
    ) -> float:
        model = models[case]
        replayer = self._replayers.get((model, exact)) or Replayer(model, rough=not exact)
        breach = replayer.worst_breach(controller.carried(self._nominal, model), 1 - margin)
        if case in self._cases:
            self._replayers[model, exact] = replayer
            if breach:  # the next controller is likely to fail in the same case
                self._cases.insert(0, self._cases.pop(self._cases.index(case)))
        return breach
