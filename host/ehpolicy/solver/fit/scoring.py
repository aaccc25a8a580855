"""The score by which a fit ranks its candidates.

    score = -breach                                if it misses a limit in an active case, and otherwise
    score = merit(reward * service) * penalties * bonus

- `reward` is the mean a frame in the nominal case, averaged with other weather where the trace is short.
- `merit` changes nothing, unless the node has optional loads. Their time then comes first; see `merit`.
- `penalties` mark down a table that has a boot loop, or a zone that a node which reads low never reaches.
- `service` is 1, except in the search that also values the reward and the silences in the worst corners.
- `bonus` rises with the harvest margin; see `margins`.

The study tunes its rival controllers by the same score, but without the penalties and the other weather.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ehpolicy import core
from ehpolicy.model import Model, build_model
from ehpolicy.model.boot_loops import fatal_first_wakes
from ehpolicy.model.spec import Bools, Floats, Ints
from ehpolicy.solver.fit.active_set import ActiveSet
from ehpolicy.solver.fit.margins import (
    HIGHEST_MARGIN,
    MARGINS,
    WEATHER_STEP,
    Bracket,
    margin_bonuses,
    narrow,
    narrow_without_luck,
)
from ehpolicy.solver.fit.merit import merits_with_loads
from ehpolicy.solver.fit.weather import has_weather_margin, other_weather
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import (
    LANES,
    SearchCase,
    first_pass,
    first_passes,
    simplify_trace,
    worst_breaches,
)
from ehpolicy.units import YEAR_S

# A step of the harvest inside a frame costs about as much work as this many frames.
_FRAMES_A_STEP = 12
# With the checks of its limits, a score takes at least this many replays.
_LEAST_REPLAYS = 3
_NEARLY_A_YEAR_S = 0.65 * YEAR_S  # a year still counts as one when 30% of its days are held out
# In other weather, missing a limit for 1% of the time costs 10% of the reward.
_PRICE_OF_A_BREACH = 10.0
# Factors on the merit. A table with a boot loop wins only if the others earn next to nothing. With optional
# loads, that takes a factor which outweighs the far larger bonus for margin.
_FOR_AN_UNREACHABLE_ZONE, _FOR_A_BOOT_LOOP, _FOR_A_BOOT_LOOP_WITH_LOADS = 0.97, 0.1, 1e-30
# The percent of reward that is worth 1% more reward in the worst corner, and a longest silence 1% shorter.
_PRICE_OF_WORST_REWARD, _PRICE_OF_SILENCE = 0.05, 0.003
# A table that never sends is no answer, however well it keeps the limits.
_SCORE_WITHOUT_PACKETS = -100.0
_REJECTED = -1.0  # in place of a reward
_SAME_REWARD = 1e-4


class Scorer:
    """Scores candidates on the quick replay, and keeps the active set that those scores cover."""

    def __init__(self, models: Sequence[Model], for_tables: bool = True) -> None:
        """`models` has one model for each trace. `for_tables` is false for the study's rivals."""
        model, spec = models[0], models[0].spec
        # A rival is tuned on all the weather in which it is then measured.
        self.simplified = [simplify_trace(one, keep_every_year=not for_tables) for one in models]
        self.active_set, self.nominal = ActiveSet(models, self.simplified), SearchCase(self.simplified[0])
        self.values_service = False
        self._for_tables, self._depends_on_weather = for_tables, spec.limits.depend_on_the_weather
        self._has_weather_margin, self._switches_loads = (
            has_weather_margin(spec),
            for_tables and bool(spec.optional_loads),
        )
        self._bonuses = margin_bonuses(spec, for_tables=for_tables)
        # A table keeps the promise of no failures by its thresholds, unless its reading is noisy.
        can_fail = spec.limits.failure_rate == 0 and (any(spec.sensor.noise) or not for_tables)
        self._can_miss = self._depends_on_weather or can_fail
        lowest_gain, lowest_offset_v = min(spec.tolerance.reading)
        self._highest_sure_reading = model.sensor.readings[-1] * lowest_gain + 1000 * lowest_offset_v
        self._fatal_first_wakes = list(fatal_first_wakes(model))
        self.clear_floor()

        replayer = self.nominal.coarse_replayer
        self.frames, self.mean_arrival_j = replayer.frames, replayer.harvest_j() / replayer.frames
        # A year with a harvest margin needs no further guard against overfitting.
        is_long_enough = self._depends_on_weather and replayer.duration_s >= _NEARLY_A_YEAR_S
        copies = other_weather(self.simplified[0].case) if for_tables and not is_long_enough else []
        self._weathers = [self.nominal, *(SearchCase(build_model(case)) for case in copies)]
        frames_a_replay = self.frames + _FRAMES_A_STEP * max(replayer.steps - self.frames, 0)
        self.frames_a_score = frames_a_replay * max(len(self._weathers), _LEAST_REPLAYS)
        """The work of scoring one candidate."""

    def scores(
        self, controllers: Controllers, to_beat: float = -math.inf, exact: bool = False, winners: int = 1
    ) -> Floats:
        """Return each controller's score. With `exact`, the limits are checked on the exact replay.

        To save replays, only the best `winners` get their true scores, and only where those exceed
        `to_beat`. The others may get less, down to minus infinity.
        """
        rewards, scores = self.rewards(controllers), np.full(len(controllers), -math.inf)
        if self._depends_on_weather:
            # One that would send, given the charge, still beats one that is always idle.
            is_silent = rewards == 0
            scores[is_silent] = _SCORE_WITHOUT_PACKETS + controllers.actions[is_silent].any(axis=1)
            rewards[is_silent] = _REJECTED
        best_first = np.argsort(-rewards, kind="stable")
        # Where controllers cannot share a replay, each raises the score that the next has to beat.
        batches = [best_first] if controllers.kind == core.TABLE and not exact else best_first[:, None]
        for batch in batches:
            rows = batch[(rewards[batch] >= 0) & (rewards[batch] * self._bonuses[-1] > to_beat)]
            if len(rows):
                scores[rows] = self._scores_with_margins(
                    controllers, rows, rewards[rows], to_beat=to_beat, exact=exact, winners=winners
                )
                to_beat = max(to_beat, np.sort(scores)[-winners])
        return scores

    def rewards(self, controllers: Controllers) -> Floats:
        """Return each controller's score without the bonus, or -1 if its reward is below the floor."""
        nominal, *copies = first_passes(controllers, self._weathers)
        total = nominal["reward"].copy()
        price_of_a_breach = _PRICE_OF_A_BREACH if self._depends_on_weather else 0.0
        for runs in copies:
            total += runs["reward"] / (1 + price_of_a_breach * runs["breach"])
        if self.values_service:
            total *= self._service(controllers, nominal["reward"])
        merits, for_a_boot_loop = total / self.frames / len(self._weathers), _FOR_A_BOOT_LOOP
        if self._switches_loads:
            merits, for_a_boot_loop = merits_with_loads(nominal, merits), _FOR_A_BOOT_LOOP_WITH_LOADS
        if self._for_tables:
            merits[self._has_an_unreachable_zone(controllers)] *= _FOR_AN_UNREACHABLE_ZONE
            merits[self._has_a_boot_loop(controllers)] *= for_a_boot_loop
        return np.where(nominal["reward"] >= self._required_reward, merits, _REJECTED)

    def set_floor(self, table: Controllers, score: float, *, keep_margin: bool) -> None:
        """From now on, reject whatever earns less than this table, and with `keep_margin` has less margin."""
        reward = float(first_pass(table, self.nominal)["reward"][0])
        # Getting rid of a boot loop may well cost reward, and so may serving a load for longer.
        may_earn_less = self._switches_loads or self._has_a_boot_loop(table)[0]
        self._required_reward = 0.0 if may_earn_less else reward * (1 - _SAME_REWARD)
        if keep_margin and self._has_weather_margin:
            self._required_step = min(self._margin_step(table, score), WEATHER_STEP)

    def clear_floor(self) -> None:
        self._required_reward, self._required_step = 0.0, 0

    def activate_failing_case(self, controller: Controllers, score: float) -> bool:
        """Activate a case that would lower this controller's score, and return whether there was one."""
        if score <= 0 or not self._can_miss:
            return False
        margin = float(MARGINS[self._margin_step(controller, score)]) if self._depends_on_weather else 0.0
        was_added = self.active_set.add_one_that_fails(controller, min(margin, HIGHEST_MARGIN))
        if was_added:  # the floor's margin was measured without that case
            self._required_step = 0
        return was_added

    def has_safety_to_spare(self, table: Controllers, score: float) -> bool:
        """Return whether the table keeps limits that depend on the weather, with any weather margin."""
        if not self._depends_on_weather or score <= 0:
            return False
        return not self._has_weather_margin or self._margin_step(table, score) >= WEATHER_STEP

    def weather_margin_steps(self, table: Controllers) -> int:
        """Return the percents of the weather margin that the table keeps in the active cases."""
        score = float(self.scores(table)[0]) if self._has_weather_margin else 0.0
        return min(self._margin_step(table, score), WEATHER_STEP) if score > 0 else 0

    def _margin_step(self, controller: Controllers, score: float) -> int:
        """Return the index in `MARGINS` whose bonus gave the controller this score."""
        return int(np.abs(self._bonuses * self.rewards(controller)[0] - score).argmin())

    def _has_an_unreachable_zone(self, tables: Controllers) -> Bools:
        changes = np.diff(tables.actions, axis=1) != 0
        if len(tables.loads):
            changes |= np.diff(tables.loads, axis=1) != 0
        return np.asarray((changes & (tables.rises[:, 1:] > self._highest_sure_reading)).any(axis=1))

    def _has_a_boot_loop(self, tables: Controllers) -> Bools:
        """Return whether each table would kill a node right after its boot, even if the trace has no boot.

        A node always boots at `storage.v_on`, so it would take the same action and die again, for good. A
        paced table counts as taking the dearest action that its reading allows.
        """
        loops, rows = np.zeros(len(tables), bool), np.arange(len(tables))
        for reading, is_fatal in self._fatal_first_wakes:
            zones = (tables.rises[:, 1:] <= reading).sum(axis=1)
            loops |= is_fatal[tables.actions[rows, zones]]
        return loops

    def _service(self, tables: Controllers, nominal_rewards: Floats) -> Floats:
        """Return a factor near 1 for each table, which falls with its service in the worst corners."""
        runs = [first_pass(tables.for_case(case.model), case) for case in self.active_set.worst_corners]
        rewards = np.min([one["reward"] for one in runs], axis=0)
        silences_s = np.max([one["longest_silence"] for one in runs], axis=0)
        reward_shares = (rewards / nominal_rewards.clip(1e-300)).clip(1e-3, 1.0)
        silent_frames = silences_s.clip(1e-9) / tables.model.spec.frame_s
        return np.asarray(reward_shares**_PRICE_OF_WORST_REWARD / silent_frames**_PRICE_OF_SILENCE)

    def _scores_with_margins(
        self,
        controllers: Controllers,
        rows: Ints,
        rewards: Floats,
        *,
        to_beat: float,
        exact: bool,
        winners: int,
    ) -> Floats:
        """Return the scores of these rows, from their rewards, their harvest margins and any breaches."""
        cases, losing_breach = self.active_set, max(-to_beat, 0)
        breaches_in = partial(worst_breaches, controllers)

        def survives(tested: Ints, steps: Ints) -> Bools:
            lights = 1 - MARGINS[steps]
            return ~(breaches_in(cases.for_margins, tested, lights=lights, stop_at_a_miss=True) > 0)

        brackets = [
            Bracket(
                row=row, scores=reward * self._bonuses, required=self._required_step, passes_undimmed=exact
            )
            for row, reward in zip(rows.tolist(), rewards, strict=True)
        ]
        # A row that needs some margin to win is first tried at that margin, where most of them fail. The
        # others are first tried undimmed, as the size of their breach may decide.
        needs_margin = [self._depends_on_weather and one.step_to_beat(to_beat) > 0 for one in brackets]
        undimmed, breaches = np.flatnonzero(np.logical_not(needs_margin)), np.zeros(len(rows))
        if self._can_miss and not exact:
            breaches[undimmed] = breaches_in(cases.quick, rows[undimmed], enough=losing_breach)
        for index in undimmed:
            brackets[index].record(0, has_survived=not breaches[index])
        lanes = LANES if controllers.kind == core.TABLE else 1
        if self._switches_loads and self._has_weather_margin:
            narrow_without_luck(brackets, survives, to_beat=to_beat, lanes=lanes)
        else:
            narrow(brackets, survives, to_beat=to_beat, winners=winners, lanes=lanes)
        scores = np.array([bracket.score for bracket in brackets])
        if exact:
            wins = scores > to_beat
            breaches[wins] = breaches_in(cases.exact, rows[wins], enough=losing_breach)
        scores = np.where(breaches > 0, -breaches, scores)
        return np.where(scores > to_beat, scores, -math.inf)
