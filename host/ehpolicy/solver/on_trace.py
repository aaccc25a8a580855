"""The evaluator for a trace in time order: it replays a physical node, and runs the fit (see `fit`)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.caching import cached_property
from ehpolicy.model.node import Runs, sinks_j
from ehpolicy.model.outcome import Outcome, StartupTimes, failure_rates
from ehpolicy.model.spec import Floats
from ehpolicy.solver.batteries import TraceBattery
from ehpolicy.solver.bounds import lossless_bound
from ehpolicy.solver.budget import FIT_EFFORT, SearchBudget, threads_for
from ehpolicy.solver.evaluator import WEATHER_ALLOWANCE, Evaluator, Prediction, SearchResult
from ehpolicy.solver.fit.cold import COLD_MARGINS_K
from ehpolicy.solver.fit.fixed_rates import better_fixed_rate
from ehpolicy.solver.fit.pace_decision import decide_on_pace
from ehpolicy.solver.fit.tables import fit_table
from ehpolicy.solver.fit.trial import HeldOutDays, TablePair
from ehpolicy.solver.replay.between import cases_between_corners
from ehpolicy.solver.replay.clairvoyant import Clairvoyant
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer, recording_of
from ehpolicy.solver.replay.spells import at_worst_time
from ehpolicy.solver.replay.starts import recoveries, recovery_breaches, wait_frames
from ehpolicy.units import YEAR_S

_MOST_CHECK_FRAMES = 50_000
_CLOSE_BOUND = "the close upper bound"
# Starting a pass takes as long as this many steps of a replay.
_WORK_A_PASS = 1000
# In other weather, the standard deviation of a log's readings may be off by this factor.
_DEVIATION_FACTOR = 1.5
# The plain fit's share of the time left before a deadline, with and without a paced fit after it.
_SHARE_BEFORE_PACE, _SHARE_WITHOUT_PACE = 0.5, 0.85


class ReplayEvaluator(Evaluator):
    """Replays each table exactly, and searches by the fit."""

    search_share = 0.75

    def search(self, budget: SearchBudget, start: Policy | None = None) -> Policy:
        return self._for_the_sensor(self._fit_plain(budget, start))

    def solve(self, budget: SearchBudget) -> SearchResult:
        return self._solve(self.searched_models, self._fit_plain, budget)

    def cheapest_passing_table(self) -> Policy | None:
        """Return a cheapest table that passes, or for `limits.packet_rate` one from a quick search."""
        return self._cheapest_passing_table

    @cached_property
    def _cheapest_passing_table(self) -> Policy | None:
        """A week's packets may have to come in bursts while there is light, which only a search finds."""
        cheapest, limits = super().cheapest_passing_table(), self.model.spec.limits
        if cheapest or not (limits.packets_per_s and self.model.spec.has_table):
            return cheapest
        if not self.with_spec(limits=replace(limits, packets_per_s=None)).cheapest_passing_table():
            return None
        found = fit_table(self.searched_models, SearchBudget(quick=True))
        return found if self.keeps_limits(found) else None

    def _fit_plain(self, budget: SearchBudget, start: Policy | None = None) -> Policy:
        """Run steps 1 to 5 of the fit, which give the final plain table."""
        return self._or_a_better_fixed_rate(fit_table(self.searched_models, budget, start), budget)

    def _or_a_better_fixed_rate(self, policy: Policy, budget: SearchBudget) -> Policy:
        fixed_rate = None if budget.quick else budget.optional(partial(better_fixed_rate, self, policy))
        return (
            fixed_rate
            if fixed_rate and self._cold_borne_k(fixed_rate) >= self._cold_borne_k(policy)
            else policy
        )

    def _cold_borne_k(self, policy: Policy) -> float:
        """Return the margin of cold, as far as a fit aims for one."""
        margin_k = self.cold_margin_k(policy)
        return COLD_MARGINS_K[0] if margin_k is None else min(margin_k, COLD_MARGINS_K[0])

    def _solve(
        self, models: list[Model], fit_final: Callable[[SearchBudget], Policy], budget: SearchBudget
    ) -> SearchResult:
        """Run `fit_final` beside a trial fit, try pace if it is wanted, and bound the reward meanwhile."""
        days, gain, refusal = HeldOutDays(models), None, None
        wants_pace = self.model.spec.wants_pace and not self.model.why_pace_does_not_apply()
        for_plain = budget.part(_SHARE_BEFORE_PACE if wants_pace else _SHARE_WITHOUT_PACE)
        fit_trial = partial(fit_table, budget=for_plain, is_final=False)
        final, trial = days.fit_both(partial(fit_final, for_plain), fit_trial, budget)
        tables, test = TablePair(final, trial), days.test
        with threads_for(budget) as threads:
            bounding = threads.submit(budget.optional, lambda: Clairvoyant(test).reward(), _CLOSE_BOUND)
            if wants_pace:
                tables, gain, refusal = decide_on_pace(self, days, tables, budget)
            bound = bounding.result()
        if bound is None:
            bound = lossless_bound(test.model, (test.harvest_j() + test.model.initial_j) / test.frames)
        reward, failure_rate = days.estimate(tables)
        return SearchResult(
            policy=self._for_the_sensor(tables.final),
            reward=reward,
            upper_bound=bound,
            proven=False,
            held_out_frames=days.frames,
            failure_rate=failure_rate,
            pace_gain=gain,
            pace_refusal=refusal,
            plain=final if tables.final.pacing else None,
        )

    def _for_the_sensor(self, policy: Policy) -> Policy:
        """Give a plain table one zone a level, if the scenario's sensor is perfect."""
        is_by_level = self.model.sensor.perfect and not policy.pacing
        return policy.by_level(self.model.capacity) if is_by_level else policy

    def outcome_in(self, model: Model, policy: Policy, *, with_history: bool = True) -> Outcome:
        policy = model.rescale_table(self.model, policy)
        replayer, table = Replayer(model), Controllers.of(model, [policy])
        replayed = replayer.replay(table) if with_history else replayer.replay_without_history(table)
        first, frames, wakes = replayed.passes[0], replayed.frames, replayed.wakes
        levels = np.clip(wakes["level"] / model.grid.quantum_j, 0, model.capacity).astype(int)
        alive_ticks = wakes["ticks"] * (1 - wakes["dead_share"])
        # A dead node is in zone -1.
        zone_ticks = np.bincount(wakes["zone"] + 1, alive_ticks, len(policy.actions) + 1)[1:]
        sources = {"harvest": replayed.harvest_j, "stored": first["level"] - model.initial_j}
        return Outcome(
            model=model,
            policy=policy,
            reward=float(first["reward"] / frames),
            failure_rate=float(failure_rates(model, replayed.passes, frames)[0]),
            packets_per_frame=float(first["packets"] / frames),
            zone_shares=zone_ticks / first["tick"],
            level_shares=np.bincount(levels, wakes["ticks"], model.capacity + 1) / first["tick"],
            flows=sources | sinks_j(first),
            loads=replayed.loads_of(model),
            replayed=replayed,
            comeback=recoveries(replayer, table)[0] if with_history and not model.case.spell else None,
        )

    def _at_worst_time(self, model: Model, policy: Policy) -> Model:
        return at_worst_time(model, Controllers.of(self.model, [policy]))

    def _keeps_limits(self, model: Model, policy: Policy) -> bool:
        policy = model.rescale_table(self.model, policy)
        replayer, table = Replayer(model), Controllers.of(model, [policy])
        passes_running = not model.spec.limits.apply_while_running or replayer.keeps_limits(policy)
        return passes_running and not recovery_breaches(replayer, table)[0]

    def _cases_between_corners(self, policy: Policy) -> Iterator[Model]:
        return cases_between_corners(self.models, policy)

    def _margin_stride(self, worst: Outcome) -> int:
        """Less light can let a node pass that more light fails, so the strides are as short as is cheap."""
        recording, replayed = recording_of(worst.model.case), worst.replayed
        assert replayed
        # On less light, a short trace may have to repeat for a year before the store settles.
        passes_a_year = int(YEAR_S / recording.edges_s[-1]) if worst.model.harvest.repeats else 0
        work_a_pass = len(replayed.wakes) + len(recording.power_w) + _WORK_A_PASS
        work = work_a_pass * max(len(replayed.passes), passes_a_year)
        return 1 + work // FIT_EFFORT.steps_a_percent_of_margin

    def starts(self, policy: Policy) -> StartupTimes:
        replayer, table, spec = Replayer(self.model), Controllers.of(self.model, [policy]), self.model.spec
        return StartupTimes(
            first_packet_frames=wait_frames(replayer, table, 0.0),
            half_charge_frames=wait_frames(replayer, table, 0.0, above_j=spec.store.capacity_j / 2),
            from_flat_s=wait_frames(replayer, table, replayer.node.circuit.store.floor_j) * spec.frame_s,
        )

    def check_frames(self) -> int:
        return min(Replayer(self.model).most_wakes, _MOST_CHECK_FRAMES)

    def battery(self, seed: int | None, skip_dead_frames: bool = False) -> TraceBattery:
        return TraceBattery(Replayer(self.model), skip_dead_frames)

    def predict_reward(self, policy: Policy, frames: int) -> Prediction:
        wakes, earned = Replayer(self.model).first_wakes(Controllers.of(self.model, [policy]), frames)
        reward = earned / float(wakes["ticks"].sum() / self.model.ticks[0])
        return Prediction(mean=reward, low=reward, high=reward)

    def predict_log(self, policy: Policy, figures: list[Floats], frames: int) -> list[Prediction]:
        """Return each figure's range over all stretches of the log's length, in the trace repeated."""
        zones, predictions = _wakes_of_any_log(self.model, policy, frames)["zone"], []
        for values in figures:
            means, allowance = _running_means(values[zones], frames), WEATHER_ALLOWANCE * float(values.max())
            low, high = max(means.min() - allowance, 0.0), min(means.max() + allowance, values.max())
            predictions.append(Prediction(mean=float(values[zones].mean()), low=float(low), high=float(high)))
        return predictions

    def _predict_readings(self, model: Model, policy: Policy, frames: int) -> list[Prediction]:
        all_levels, sensor = np.arange(model.capacity + 1), model.sensor
        levels = _wakes_of_any_log(model, policy, frames)["level"] / model.grid.quantum_j
        readings = np.interp(levels, all_levels, sensor.readings)
        noise = float(np.interp(levels, all_levels, sensor.noise * np.gradient(sensor.readings)).mean())
        means = _running_means(readings, frames)
        deviations = np.sqrt((_running_means(readings**2, frames) - means**2).clip(0))
        allowance = WEATHER_ALLOWANCE * float(np.ptp(sensor.readings)) + 1 + 4 * noise / math.sqrt(frames)
        mean = Prediction(
            mean=float(readings.mean()),
            low=float(max(means.min() - allowance, 0)),
            high=float(means.max() + allowance),
        )
        deviation = Prediction(
            mean=float(np.hypot(np.median(deviations), noise)),
            low=float(max(deviations.min() / _DEVIATION_FACTOR - 1, 0)),
            high=float(np.hypot(deviations.max(), noise) * _DEVIATION_FACTOR + allowance),
        )
        return [mean, deviation]


def _wakes_of_any_log(model: Model, policy: Policy, frames: int) -> Runs:
    """Return the living node's wakes through the trace and `frames` more, so that a log may span its end."""
    replayer = Replayer(model)
    wakes = replayer.first_wakes(Controllers.of(model, [policy]), replayer.most_wakes + frames)[0]
    return wakes[wakes["zone"] >= 0] if wakes["zone"].max() >= 0 else np.zeros(1, wakes.dtype)


def _running_means(values: Floats, count: int) -> Floats:
    sums, count = np.r_[0.0, values.cumsum()], min(count, len(values))
    return np.asarray((sums[count:] - sums[:-count]) / count)
