"""One number for each controller: what it earns, and how much less light it survives in every case.

    score = reward * exp(price * margin)

The margin is the share by which the harvest can shrink with every limit still kept. Up to the margin that is
aimed for, its price is high. Beyond that, service in the worst case counts for more, and the margin only
settles ties. A controller that misses a limit scores below 0, by how far it misses.
"""

import math
from collections.abc import Sequence

import numpy as np

from ehpolicy import core
from ehpolicy.model import Model, build_model
from ehpolicy.model.spec import Floats, Ints, NodeSpec
from ehpolicy.solver.fit.active_set import ActiveSet
from ehpolicy.solver.fit.boot_loops import BootLoops
from ehpolicy.solver.fit.margins import Bracket, settle
from ehpolicy.solver.fit.weather import WEATHER_MARGIN, has_weather_margin, other_weather
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import LANES, Conditions, first_pass, worst_service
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
_PRICE_OF_MARGIN, _PRICE_OF_MORE, _PRICE_IN_A_TIE = 1.5, 1.0, 0.001
_PRICE_WITHOUT_A_LIMIT = 0.005
_MORE_MARGIN = 0.1
HIGHEST_MARGIN = WEATHER_MARGIN + _MORE_MARGIN  # that is worth a price
_PRICE_OF_A_LOST_ZONE = 0.03
# A table that would never come back from a death wins only if the others earn next to nothing.
_PRICE_OF_A_BOOT_LOOP = 0.9
# The percent of reward that is worth 1% more reward in the worst case, and a worst silence 1% shorter.
_PRICE_OF_WORST_REWARD, _PRICE_OF_SILENCE = 0.05, 0.003
# A table that never sends is no answer, however well it keeps the limits.
_SCORE_OF_NOTHING = -100.0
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
        simplified, spec = [build_model(model.case.simplified(ROUGHNESS)) for model in models], models[0].spec
        self._depends_on_weather = spec.limits.depend_on_the_weather
        self.cases, self.nominal = ActiveSet(models, simplified), Conditions(simplified[0])
        self.frames, steps = self.nominal.coarse_replayer.frames, self.nominal.coarse_replayer.steps
        # A year with a margin of its own needs no more against overfitting.
        is_enough = self._depends_on_weather and self.nominal.coarse_replayer.duration_s >= _NEARLY_A_YEAR_S
        others = other_weather(simplified[0].case) if for_tables and not is_enough else []
        self._earning = [self.nominal, *(Conditions(build_model(case)) for case in others)]
        a_replay = self.frames + _WORK_A_STEP * max(steps - self.frames, 0)
        self.work = a_replay * max(len(self._earning), _LEAST_REPLAYS)
        self.mean_arrival_j = self.nominal.coarse_replayer.harvest_j() / self.frames
        can_fail = spec.limits.failure_rate == 0 and (any(spec.sensor.noise) or not for_tables)
        self._can_miss = self._depends_on_weather or can_fail
        self._has_aim, self._worths = has_weather_margin(spec), _worths_of_margins(spec, for_tables)
        self._for_tables, gain, offset_v = for_tables, *min(spec.tolerance.reading)
        self._highest_reading = models[0].sensor.readings[-1] * gain + 1000 * offset_v
        self._boot_loops = BootLoops(models[0])
        self.simplified, self.values_service = simplified, False
        self.clear_floor()

    def scores(
        self, controllers: Controllers, bar: float = -math.inf, exact: bool = False, winners: int = 1
    ) -> Floats:
        """Only the `winners` are sure of their score, and only above `bar`. Others may get a lower one.

        An `exact` score checks the limits as the sign-off does.
        """
        rewards, scores = self.rewards(controllers), np.full(len(controllers), -math.inf)
        if self._depends_on_weather:
            # One that would send, given the charge, still beats one that is always idle.
            scores[rewards == 0] = _SCORE_OF_NOTHING + controllers.actions[rewards == 0].any(axis=1)
            rewards[rewards == 0] = -1
        best_first = np.argsort(-rewards, kind="stable")
        is_side_by_side = controllers.kind == core.TABLE and not exact
        for rows in best_first[None] if is_side_by_side else best_first[:, None]:
            rows = rows[(rewards[rows] >= 0) & (rewards[rows] * self._worths[-1] > bar)]
            if len(rows):
                scores[rows] = self._scores(controllers, rows, rewards[rows], bar, exact, winners)
                bar = max(bar, np.sort(scores)[-winners])
        return scores

    def set_floor(self, controller: Controllers, score: float, of_margin_too: bool) -> None:
        """From now on, a controller that earns less than this one in the nominal case loses."""
        is_sound = not self._boot_loops.has_one(controller)[0]  # a table without a loop may well earn less
        self._least_reward = (
            float(first_pass(controller, self.nominal)["reward"][0]) * (1 - _SAME_REWARD) * is_sound
        )
        if of_margin_too and self._has_aim:
            self._least_step = min(self._step_of(controller, score), round(100 * WEATHER_MARGIN))

    def clear_floor(self) -> None:
        self._least_reward, self._least_step = 0.0, 0

    def finds_another_case(self, controller: Controllers, score: float) -> bool:
        """Return whether a case that is not active would lower this score. If so, later scores include it."""
        if score <= 0 or not self._can_miss or self.cases.has_all_cases:
            return False
        margin = float(_MARGINS[self._step_of(controller, score)]) if self._depends_on_weather else 0.0
        if found := self.cases.add_one_that_fails(controller, min(margin, HIGHEST_MARGIN)):
            self._least_step = 0
        return found

    def has_safety_to_spare(self, controller: Controllers, score: float) -> bool:
        """Return whether this score has all the margin that is aimed for, on limits that need one."""
        if not self._depends_on_weather:
            return False
        return score > 0 and (
            not self._has_aim or _MARGINS[self._step_of(controller, score)] >= WEATHER_MARGIN
        )

    def _step_of(self, controller: Controllers, score: float) -> int:
        """Return the place in `_MARGINS` that gave this score."""
        return int(np.abs(self._worths * self.rewards(controller)[0] - score).argmin())

    def rewards(self, controllers: Controllers) -> Floats:
        """Return each one's mean reward a frame, or -1 if it earns too little."""
        nominal, *others = (first_pass(controllers, weather) for weather in self._earning)
        total = nominal["reward"].copy()
        for runs in others:
            total += runs["reward"] / (1 + _PRICE_OF_A_BREACH * runs["breach"] * self._depends_on_weather)
        if self._for_tables:  # a zone that some nodes can never read is seldom worth its gain
            changes = np.diff(controllers.actions, axis=1) != 0
            is_out_of_reach = (changes & (controllers.rises[:, 1:] > self._highest_reading)).any(axis=1)
            total[is_out_of_reach] *= 1 - _PRICE_OF_A_LOST_ZONE
            total[self._boot_loops.has_one(controllers)] *= 1 - _PRICE_OF_A_BOOT_LOOP
        if self.values_service:
            total *= self._worth_of_service(controllers, nominal["reward"])
        mean = total / self.frames / len(self._earning)
        return np.where(nominal["reward"] >= self._least_reward, mean, -1)

    def _worth_of_service(self, tables: Controllers, nominal_rewards: Floats) -> Floats:
        """Return a factor of about 1 for each table, which is lower the worse it serves in the worst case."""
        model = self.nominal.model
        rewards, silences_s = worst_service(tables, model, self.cases.harshest)
        shares = (rewards / nominal_rewards.clip(1e-300)).clip(1e-3, 1.0)
        silences = silences_s.clip(1e-9) / model.spec.frame_s
        return np.asarray(shares**_PRICE_OF_WORST_REWARD / silences**_PRICE_OF_SILENCE)

    def _scores(
        self, controllers: Controllers, rows: Ints, rewards: Floats, bar: float, exact: bool, winners: int
    ) -> Floats:
        """Most controllers lose, and one replay at the margin that they would need shows that."""
        brackets = [
            Bracket(
                row=row, scores=reward * self._worths, least=self._least_step, survived=-1, is_sound=False
            )
            for row, reward in zip(rows.tolist(), rewards, strict=True)
        ]
        # For some, it matters by how far they miss a limit, or their margin is judged by other limits.
        is_direct = np.array([not (self._depends_on_weather and one.step_to_beat(bar)) for one in brackets])
        breaches = np.zeros(len(rows))
        if self._can_miss and not exact and is_direct.any():
            breaches[is_direct] = self.cases.worst_breaches(controllers, rows[is_direct], enough=max(-bar, 0))
        for one, is_known, breach in zip(brackets, is_direct, breaches, strict=True):
            one.is_sound = exact
            if is_known:
                one.learn(0, has_survived=not breach)
        settle(
            brackets,
            lambda tried, steps: self.cases.survive(controllers, tried, _MARGINS[steps]),
            bar=bar,
            winners=winners,
            lanes=LANES if controllers.kind == core.TABLE else 1,
        )
        scores = np.array([one.score for one in brackets])
        if exact and (wins := scores > bar).any():
            breaches[wins] = self.cases.worst_breaches(
                controllers, rows[wins], enough=max(-bar, 0), exact=True
            )
        scores = np.where(breaches > 0, -breaches, scores)
        return np.where(scores > bar, scores, -math.inf)
