"""The evaluator for a trace in time order: a physical node is replayed, and tables are fitted to it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.model import worst_corners
from ehpolicy.model.node import SINKS, Runs
from ehpolicy.model.outcome import Outcome, Replayed, Starts, failure_rates
from ehpolicy.model.spec import Floats
from ehpolicy.solver.budget import SearchBudget, threads_for
from ehpolicy.solver.evaluator import OTHER_WEATHER, Evaluator, Finding, Found, PaceTrial, Prediction, Trial
from ehpolicy.solver.fit.fixed_rates import better_fixed_rate
from ehpolicy.solver.fit.paced import LEAST_GAIN, fit_paced, why_pace_cannot_be_judged
from ehpolicy.solver.fit.tables import fit_table
from ehpolicy.solver.fit.weather import training_and_test
from ehpolicy.solver.heuristics import lossless_bound
from ehpolicy.solver.parallel import mapped
from ehpolicy.solver.replay.battery import TraceBattery
from ehpolicy.solver.replay.between import further_cases
from ehpolicy.solver.replay.clairvoyant import Clairvoyant
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.solver.replay.starts import comebacks, recovery_breaches, wait_frames
from ehpolicy.table.pace import MOST_PACKETS
from ehpolicy.units import YEAR_S

Fitted = TypeVar("Fitted")

_MOST_CHECK_FRAMES = 50_000
# Less light can let a node pass that more light fails. So the margin is walked up to, as finely as is cheap.
_WORK_A_PERCENT, _WORK_A_PASS = 40_000, 1000
# In other weather, the standard deviation of a log's readings may be off by this factor.
_OTHER_SWING = 1.5
# Of the time left before a deadline.
_SHARE_BEFORE_PACE, _SHARE_BEFORE_CHECKS, _SHARE_BEFORE_THE_BOUND = 0.5, 0.7, 0.85


class ReplayEvaluator(Evaluator):
    search_share = 0.75

    def totals_in(self, model: Model, policy: Policy) -> Outcome:
        policy = model.rescale_table(self.model, policy)
        return self._outcome_of(model, policy, Replayer(model).totals(Controllers.of(model, [policy])))

    def _outcome(self, model: Model, policy: Policy) -> Outcome:
        replayer, table = Replayer(model), Controllers.of(model, [policy])
        outcome = self._outcome_of(model, policy, replayer.replay(table))
        return replace(outcome, comeback=comebacks(replayer, table)[0])

    def _outcome_of(self, model: Model, policy: Policy, replayed: Replayed) -> Outcome:
        totals, frames, wakes = replayed.passes[0], replayed.frames, replayed.wakes
        levels = np.clip(wakes["level"] / model.grid.quantum_j, 0, model.capacity).astype(int)
        alive_ticks = wakes["ticks"] * (1 - wakes["dead_share"])
        flows = {"harvest": replayed.harvest_j, "stored": totals["level"] - model.initial_j}
        reward, packets = (float(totals[name] / frames) for name in ("reward", "packets"))
        return Outcome(
            *(model, policy, reward, float(failure_rates(model, replayed.passes, frames)[0]), packets),
            zone_shares=np.bincount(wakes["zone"] + 1, alive_ticks, len(policy.actions) + 1)[1:]
            / totals["tick"],
            level_shares=np.bincount(levels, wakes["ticks"], model.capacity + 1) / totals["tick"],
            flows=flows | {name: totals[name] for name in SINKS},
            replayed=replayed,
        )

    def _keeps_limits(self, model: Model, policy: Policy) -> bool:
        replayer, table = Replayer(model), Controllers.of(model, [policy])
        lasts = not model.spec.limits.bind_a_running_node or replayer.lasts(policy)
        return lasts and not recovery_breaches(replayer, table)[0]

    def _further_cases(self, policy: Policy) -> Iterator[Model]:
        return further_cases(self.models, policy)

    def _in_each(self, find: Callable[[Model], Finding], cases: Iterable[Model]) -> Iterator[Finding]:
        return mapped(find, cases)

    def _margin_stride(self, worst: Outcome) -> int:
        recording, replayed = worst.model.harvest.recording, worst.replayed
        assert recording
        assert replayed
        # On less light, a short trace may have to repeat for a year before the store settles.
        passes = max(len(replayed.passes), int(YEAR_S / recording.edges_s[-1]) * worst.model.harvest.repeats)
        return 1 + (len(replayed.wakes) + len(recording.power_w) + _WORK_A_PASS) * passes // _WORK_A_PERCENT

    def starts(self, policy: Policy) -> Starts:
        replayer, table = Replayer(self.model), Controllers.of(self.model, [policy])
        half_charge = wait_frames(replayer, table, 0.0, above_j=self.model.spec.store.capacity_j / 2)
        from_flat_s = (
            wait_frames(replayer, table, replayer.node.circuit.store.floor_j) * self.model.spec.frame_s
        )
        return Starts(wait_frames(replayer, table, 0.0), half_charge, from_flat_s)

    def search(self, budget: SearchBudget, start: Policy | None = None) -> Policy:
        return self._for_the_sensor(self._fit(budget, start))

    def _fit(self, budget: SearchBudget, start: Policy | None = None) -> Policy:
        return self._or_a_better_fixed_rate(fit_table(self.models, budget, start), budget)

    def _or_a_better_fixed_rate(self, policy: Policy, budget: SearchBudget) -> Policy:
        fixed_rate = None if budget.quick else budget.optional(partial(better_fixed_rate, self, policy))
        return fixed_rate or policy

    def solve(self, budget: SearchBudget) -> Found:
        return self._solved(self.models, self._fit, budget)

    def _solved(
        self, models: list[Model], fit_final: Callable[[SearchBudget], Policy], budget: SearchBudget
    ) -> Found:
        """A trial table is fitted without the held-out days and tested on them; the final one sees all."""
        parts = [training_and_test(model) for model in models]
        test = Replayer(parts[0][1] or self.model)
        seen = [models] if test.model is self.model else [models, [part for part, _ in parts]]
        wants_pace = self.model.spec.wants_pace and not self.model.why_pace_does_not_apply()
        for_plain = budget.part(_SHARE_BEFORE_PACE if wants_pace else _SHARE_BEFORE_THE_BOUND)
        fits = [
            partial(fit_final, for_plain),
            *(partial(fit_table, one, for_plain, is_final=False) for one in seen[1:]),
        ]
        tables, pace = _side_by_side(budget, fits), None
        with threads_for(budget) as threads:
            bounding = threads.submit(
                budget.optional, lambda: Clairvoyant(test).reward(), "the close upper bound"
            )
            if wants_pace:
                tables, pace = self._with_pace(seen, tables, test, budget)
            bound = bounding.result()
        if bound is None:
            bound = lossless_bound(test.model, (test.harvest_j() + test.model.initial_j) / test.frames)
        final, trial = (test.first_pass(Controllers.of(test.model, [tables[at]])) for at in (0, -1))
        failure_rate = float(failure_rates(test.model, trial, test.frames)[0])
        # The held-out days may hold the worst spell, for which only the final table has to save.
        reward = min(float(runs["reward"][0] / test.frames) for runs in (final, trial))
        evidence = Trial(held_out_frames=test.frames * (len(seen) > 1), failure_rate=failure_rate)
        return Found(self._for_the_sensor(tables[0]), reward, bound, False, evidence, pace)

    def _with_pace(
        self, seen: list[list[Model]], plain: list[Policy], test: Replayer, budget: SearchBudget
    ) -> tuple[list[Policy], PaceTrial]:
        """The final table and any trial one: both paced, or as they are."""

        def refused(reason: str, gain: float | None = None) -> tuple[list[Policy], PaceTrial]:
            return plain, PaceTrial(plain[0], gain, reason)

        if reason := why_pace_cannot_be_judged(self.model):
            return refused(reason)
        # A first look is enough here, as the paced table is tried in every case at the end.
        keeps = self._in_each(
            partial(self.keeps_limits_in, policy=plain[0], light=1.0), worst_corners(self.models)
        )
        if not all(any(table.actions) for table in plain) or not all(keeps):
            return refused("it builds on a plain table that sends and keeps the limits, and none was found")

        def fit(models: list[Model], table: Policy) -> Policy | None:
            """It ends with many checks, which a search that Ctrl-C stops still gets."""
            work = partial(
                fit_paced, models, table, budget.part(_SHARE_BEFORE_CHECKS), is_final=models is seen[0]
            )
            return None if budget.interrupted else budget.optional(work, ends_on_ctrl_c=False)

        fits = [partial(fit, models, table) for models, table in zip(seen, plain, strict=True)]
        paced = [table for table in _side_by_side(budget, fits) if table]
        was_cut = budget.exhausted() or budget.timed_out
        best = "the best paced table of a search that was cut short" if was_cut else "a paced table"
        if len(paced) < len(seen) or not self.keeps_limits(paced[0]):
            stopped = " before the search was stopped" if was_cut else ""
            return refused(f"no paced table that is as safe as the plain one was found{stopped}")
        gain = _gain(test, paced[-1], plain[-1])
        days = "the held-out days" if len(seen) > 1 else "the trace"
        if gain < LEAST_GAIN:
            change = f"only {math.floor(gain * 1000) / 1000:.1%} more" if gain >= 0.001 else "no more"
            change = f"{-gain:.1%} less" if gain < -LEAST_GAIN else change
            reason = f"on {days} {best} earns {change}, and pace must add {LEAST_GAIN:.1%}"
            if self.model.actions.packets[list(plain[0].actions)].max() > MOST_PACKETS:
                reason += f"; it can send only {MOST_PACKETS} packets a frame, so try a shorter frame"
            return refused(reason, gain)
        if _gain(Replayer(self.model), paced[0], plain[0]) <= 0:
            return refused(f"on the whole trace {best} earns no more", gain)
        if budget.optional(partial(better_fixed_rate, self, paced[0])):
            return refused("a fixed rate earns as much, with a shorter silence", gain)
        return paced, PaceTrial(plain[0], gain, None)

    def likely_gain_of_pace(self, plain: Policy) -> float | None:
        model = self.model
        if model.why_pace_does_not_apply() or why_pace_cannot_be_judged(model) or not any(plain.actions):
            return None
        paced = fit_paced(self.models, plain, SearchBudget(quick=True))
        return _gain(Replayer(model), paced, plain) if paced else None

    def check_frames(self) -> int:
        return min(Replayer(self.model).most_wakes, _MOST_CHECK_FRAMES)

    def battery(self, seed: int | None, skip_dead_frames: bool = False) -> TraceBattery:
        return TraceBattery(Replayer(self.model), skip_dead_frames)

    def predict_reward(self, policy: Policy, frames: int) -> Prediction:
        wakes, earned = Replayer(self.model).first_wakes(Controllers.of(self.model, [policy]), frames)
        reward = earned / float(wakes["ticks"].sum() / self.model.ticks[0])
        return Prediction(reward, reward, reward)

    def predict_log(self, policy: Policy, figures: list[Floats], frames: int) -> list[Prediction]:
        """The range over all stretches of the log's length, in a replay of the trace repeated."""
        zones, predictions = _wakes_of_any_log(self.model, policy, frames)["zone"], []
        for values in figures:
            means, margin = _running_means(values[zones], frames), OTHER_WEATHER * float(values.max())
            low, high = max(means.min() - margin, 0.0), min(means.max() + margin, values.max())
            predictions.append(Prediction(float(values[zones].mean()), float(low), float(high)))
        return predictions

    def _predict_readings(self, model: Model, policy: Policy, frames: int) -> list[Prediction]:
        scale, sensor = np.arange(model.capacity + 1), model.sensor
        levels = _wakes_of_any_log(model, policy, frames)["level"] / model.grid.quantum_j
        readings = np.interp(levels, scale, sensor.readings)
        means, margin = _running_means(readings, frames), OTHER_WEATHER * float(np.ptp(sensor.readings)) + 1
        noise = float(np.interp(levels, scale, sensor.noise * np.gradient(sensor.readings)).mean())
        swings = np.sqrt((_running_means(readings**2, frames) - means**2).clip(0))
        off = margin + 4 * noise / math.sqrt(frames)
        ranges = (
            (readings.mean(), max(means.min() - off, 0), means.max() + off),
            (
                np.hypot(np.median(swings), noise),
                max(swings.min() / _OTHER_SWING - 1, 0),
                np.hypot(swings.max(), noise) * _OTHER_SWING + off,
            ),
        )
        return [Prediction(*map(float, one)) for one in ranges]

    def _for_the_sensor(self, policy: Policy) -> Policy:
        return (
            policy.by_level(self.model.capacity)
            if self.model.sensor.perfect and not policy.pacing
            else policy
        )


def _wakes_of_any_log(model: Model, policy: Policy, frames: int) -> Runs:
    """The trace, and its start again. A dead node reports nothing."""
    replayer = Replayer(model)
    wakes = replayer.first_wakes(Controllers.of(model, [policy]), replayer.most_wakes + frames)[0]
    return wakes[wakes["zone"] >= 0] if wakes["zone"].max() >= 0 else np.zeros(1, wakes.dtype)


def _running_means(values: Floats, count: int) -> Floats:
    sums, count = np.r_[0.0, values.cumsum()], min(count, len(values))
    return np.asarray((sums[count:] - sums[:-count]) / count)


def _side_by_side(budget: SearchBudget, fits: Sequence[Callable[[], Fitted]]) -> list[Fitted]:
    with threads_for(budget) as threads:
        trials = [threads.submit(fit) for fit in fits[1:]]
        return [fits[0](), *(trial.result() for trial in trials)]


def _gain(replayer: Replayer, paced: Policy, plain: Policy) -> float:
    with_pace, without = replayer.total_reward(paced), replayer.total_reward(plain)
    return with_pace / without - 1 if without else 0.0
