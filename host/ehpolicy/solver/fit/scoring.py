"""One number for each controller: what it earns, and how much less light it survives in every case.

    score = reward * exp(price * margin)

The margin is the share by which the harvest can shrink with every limit still kept. Up to the margin that is
aimed for, its price is high. Beyond that it only settles near ties. A controller that misses a limit scores
below 0, by how far it misses.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ehpolicy.model import Model
from ehpolicy.model.spec import Floats, NodeSpec
from ehpolicy.solver.bisection import highest_passing
from ehpolicy.solver.fit.suspects import Suspects
from ehpolicy.solver.fit.weather import WEATHER_MARGIN, has_weather_margin, other_weather
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.units import YEAR_S

# The search merges a frame's steps while the energy so far stays right to this share of the store.
ROUGHNESS = 0.005
# A step of the harvest inside a frame costs about as much as so many frames.
_WORK_A_STEP = 12
# With the checks, a controller takes about so many replays.
_LEAST_REPLAYS = 3
_NEARLY_A_YEAR_S = 0.65 * YEAR_S  # as much as a trial table sees of one
# In other weather, missing a limit for 1% of the time costs as much as 10% of the reward.
_PRICE_OF_A_BREACH = 10.0
# The percent of reward that 1% more margin is worth: up to the aim, a little further, and at any margin.
_PRICE_OF_MARGIN, _PRICE_OF_MORE, _PRICE_IN_A_TIE = 1.5, 1.0, 0.02
_PRICE_WITHOUT_A_LIMIT = 0.005
_MORE_MARGIN = 0.1
HIGHEST_MARGIN = WEATHER_MARGIN + _MORE_MARGIN  # that is worth a price
_PRICE_OF_A_LOST_ZONE = 0.03
_SAME_REWARD = 1e-4
_MARGINS = np.r_[0:35, 35:91:2.5] / 100


def _worths_of_margins(spec: NodeSpec, settles_ties: bool) -> Floats:
    """The factor on the reward for each of `_MARGINS`, as far as it rises."""
    in_a_tie = _PRICE_IN_A_TIE if spec.limits.depend_on_the_weather else _PRICE_WITHOUT_A_LIMIT
    prices = _MARGINS * (in_a_tie if settles_ties else 0.0)
    if has_weather_margin(spec):
        prices += _PRICE_OF_MARGIN * _MARGINS.clip(max=WEATHER_MARGIN)
        prices += _PRICE_OF_MORE * (_MARGINS - WEATHER_MARGIN).clip(0, _MORE_MARGIN)
    return np.unique(np.exp(prices).round(12))


class Scorer:
    """The reward is that of the nominal case. For a table it may be averaged with other weather."""

    def __init__(self, models: Sequence[Model], for_tables: bool = True) -> None:
        """`models` has one for each trace. Tables keep the promise of no failures by construction."""
        simplified, spec = [Model(model.case.simplified(ROUGHNESS)) for model in models], models[0].spec
        self._depends_on_weather = spec.limits.depend_on_the_weather
        self.suspects, self.nominal = Suspects(models, simplified), Replayer(simplified[0], rough=True)
        # A year with a margin of its own needs no more against overfitting.
        is_enough = self._depends_on_weather and self.nominal.duration_s >= _NEARLY_A_YEAR_S
        others = other_weather(simplified[0].case) if for_tables and not is_enough else []
        self._earning = [self.nominal, *(Replayer(Model(case), rough=True) for case in others)]
        a_replay = self.nominal.frames + _WORK_A_STEP * max(self.nominal.steps - self.nominal.frames, 0)
        self.work = a_replay * max(len(self._earning), _LEAST_REPLAYS)
        self.mean_arrival_j = self.nominal.harvest_j() / self.nominal.frames
        can_fail = spec.limits.failure_rate == 0 and (any(spec.sensor.noise) or not for_tables)
        self._can_miss = self._depends_on_weather or can_fail
        self._has_aim, self._worths = has_weather_margin(spec), _worths_of_margins(spec, for_tables)
        self._for_tables, gain, offset_v = for_tables, *min(spec.tolerance.reading)
        self._highest_reading = models[0].sensor.readings[-1] * gain + 1000 * offset_v
        self.clear_floor()

    def scores(
        self, controllers: Controllers, bar: float = -math.inf, exact: bool = False, winners: int = 1
    ) -> Floats:
        """Only the `winners` are sure of their score, and only above `bar`. Others may get minus infinity.

        An `exact` score checks the limits as the sign-off does.
        """
        rewards, scores = self.rewards(controllers), np.full(len(controllers.actions), -math.inf)
        for row in np.argsort(-rewards, kind="stable").tolist():
            if rewards[row] >= 0 and rewards[row] * self._worths[-1] > bar:
                scores[row] = self._score(controllers.rows([row]), rewards[row], bar, exact)
                bar = max(bar, np.sort(scores)[-winners])
        return scores

    def set_floor(self, controller: Controllers, score: float, of_margin_too: bool) -> None:
        """From now on, a controller that earns less than this one in the nominal case loses."""
        self._least_reward = float(self.nominal.first_pass(controller)["reward"][0]) * (1 - _SAME_REWARD)
        if of_margin_too and self._has_aim:
            self._least_step = min(self._step_of(controller, score), round(100 * WEATHER_MARGIN))

    def clear_floor(self) -> None:
        self._least_reward, self._least_step = 0.0, 0

    def finds_a_suspect(self, controller: Controllers, score: float) -> bool:
        """Whether another case would lower this score. If so, later scores include that case."""
        if score <= 0 or not self._can_miss or self.suspects.are_all:
            return False
        margin = float(_MARGINS[self._step_of(controller, score)]) if self._depends_on_weather else 0.0
        if found := self.suspects.add_one_that_fails(controller, min(margin, HIGHEST_MARGIN)):
            self._least_step = 0
        return found

    def _step_of(self, controller: Controllers, score: float) -> int:
        """The place in `_MARGINS` that gave this score."""
        return int(np.abs(self._worths * self.rewards(controller)[0] - score).argmin())

    def rewards(self, controllers: Controllers) -> Floats:
        """-1 for those that earn too little."""
        nominal, *others = (replayer.first_pass(controllers) for replayer in self._earning)
        total = nominal["reward"].copy()
        for replayer, runs in zip(self._earning[1:], others, strict=True):
            breach = replayer.breach(runs) if self._depends_on_weather else 0
            total += runs["reward"] / (1 + _PRICE_OF_A_BREACH * breach)
        if self._for_tables:  # a zone that some nodes can never read is seldom worth its gain
            changes = np.diff(controllers.actions, axis=1) != 0
            is_out_of_reach = (changes & (controllers.rises[:, 1:] > self._highest_reading)).any(axis=1)
            total[is_out_of_reach] *= 1 - _PRICE_OF_A_LOST_ZONE
        mean = total / self.nominal.frames / len(self._earning)
        return np.where(nominal["reward"] >= self._least_reward, mean, -1)

    def _score(self, controller: Controllers, reward: float, bar: float, exact: bool) -> float:
        """Most controllers lose, and one replay at the margin that they would need shows that."""
        suspects = self.suspects
        needed = max(int(np.searchsorted(reward * self._worths, bar, "right")), self._least_step)
        if needed and not suspects.all_survive(controller, _MARGINS[needed]):
            return -math.inf
        if (self._can_miss or exact) and (breach := suspects.worst_breach(controller, max(-bar, 0), exact)):
            return -breach if -breach > bar else -math.inf

        def survives(case: int, step: int) -> bool:
            return suspects.survives(case, controller, _MARGINS[step])

        reached = len(self._worths) - 1
        for number, case in enumerate(suspects):
            if reached > needed and not (number and survives(case, reached)):
                reached = highest_passing(partial(survives, case), needed, reached)
        return float(reward * self._worths[reached])
