"""One number for each controller, from its replays in all cases."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ehpolicy.model import Model
from ehpolicy.model.spec import Floats
from ehpolicy.solver.fit.weather import other_weather
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer

# The search merges a frame's steps while the energy so far stays right to this share of the store.
ROUGHNESS = 0.005
_WORK_WORTH_A_THREAD = 50_000
# A step of the harvest inside a frame costs about as much as so many frames.
_WORK_A_STEP = 12
# In other weather, missing a limit for 1% of the time costs as much as 10% of the reward.
_PRICE_OF_A_BREACH = 10.0
# A table should not meet its limits by a hair. Missing them on this much less harvest costs as much reward.
_MARGIN = 0.05


class Scorer:
    """The limits bind in the given cases. A table that misses one scores below 0, by how far it misses.

    Otherwise the score is the mean reward of the nominal case and, if `wary`, of other weather.
    """

    def __init__(self, models: Sequence[Model], wary: bool = True) -> None:
        self._model, limits = models[0], models[0].spec.limits
        cases = [model.case.simplified(ROUGHNESS) for model in models]
        others = other_weather(cases[0]) if wary else []
        # The promise of no failures holds in any weather, so it needs no margin and no second pass.
        self._depends_on_weather = bool(limits.max_silence_s or limits.failure_rate)
        self._has_margin, self._binding = wary and self._depends_on_weather, len(models)
        if self._has_margin:
            others.append(cases[0].with_harvest_times(1 - _MARGIN))
        self._rough = [Replayer(Model(case), rough=True) for case in (*cases, *others)]
        self._exact = [*map(Replayer, models), *self._rough[len(models) :]]
        self._threads = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))
        self.work = sum(one.frames + _WORK_A_STEP * max(one.steps - one.frames, 0) for one in self._rough)
        self.nominal = self._rough[0]
        self.mean_arrival_j = self.nominal.harvest_j() / self.nominal.frames

    def scores(self, controllers: Controllers, exact: bool = False) -> Floats:
        """An `exact` score runs the binding cases as the final check does."""

        def replayed(index: int) -> tuple[Floats, Floats]:
            replayer = (self._exact if exact else self._rough)[index]
            is_another_node = 0 < index < self._binding
            own = controllers.carried(self._model, replayer.model) if is_another_node else controllers
            first, breaches = replayer.first_pass(own), np.zeros(len(own.actions))
            if self._depends_on_weather or exact:
                for runs in (first, *replayer.later_passes(own, first)):
                    breaches = np.maximum(breaches, replayer.breach(runs))
            elif len(replayer.deviates) or is_another_node:  # the promise is for this node's own readings
                breaches = replayer.breach(first)
            return first["reward"] / replayer.frames, breaches

        is_long = self.work / len(self._rough) * len(controllers.actions) > _WORK_WORTH_A_THREAD
        results = (self._threads.map if is_long else map)(replayed, range(len(self._rough)))
        rewards, breaches = map(np.array, zip(*results, strict=True))
        earning = [0, *range(self._binding, len(rewards))]
        scores = (rewards / (1 + _PRICE_OF_A_BREACH * breaches))[earning].mean(axis=0)
        if self._has_margin:
            scores *= 1 - _MARGIN * (breaches[-1] > 0)
        missed = breaches[: self._binding].sum(axis=0)
        return np.asarray(np.where(missed > 0, -missed, scores))
