"""The exact replay, from which every verdict and every reported figure on a trace comes.

A *run* is the core's record of one node: its state, and its totals so far. A *pass* takes it through the
trace once. A limit must not hold only because of where the trace starts or ends, so further passes follow,
each from the state in which the last one ended, for as long as that can change the verdict.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ehpolicy import core
from ehpolicy.model import Case, Model, Policy
from ehpolicy.model.grid import SLACK
from ehpolicy.model.harvest import Recording
from ehpolicy.model.node import TOTALS, Runs, fresh_runs, node_of
from ehpolicy.model.outcome import HISTORY, Replayed
from ehpolicy.model.spec import Floats
from ehpolicy.solver.budget import checkpoint
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.table.pace import PaceState
from ehpolicy.units import YEAR_S

_NO_HISTORY = np.zeros(0, HISTORY)
_ONE_STEP = core.Stops(
    most_steps=1, until_tick=math.inf, above_j=math.inf, at_first_packet=False, at_steady_work=False
)
MOST_COARSE_PASSES = 12
# Integration steps across the whole store.
_STEPS_TO_FILL, _COARSE_STEPS_TO_FILL = 32, 1
# A store that would take longer than this to run down has settled.
_SETTLED_S = 100 * YEAR_S
_LEAST_PASSES, _MOST_PASSES, _STEPS_OF_WORK = 10, 2000, 2e7
_USES_TO_MEET = 10
_CARRIED_OVER = ["level", "zone", "alive", "charger_rests", *PaceState._fields]
_OF_THE_WEEKS = ["weeks", "worst_week_packets", "worst_week_end", "weeks_short"]
# Shares of the store: one pass goes clearly lower than another, and a coarse replay has settled.
_CLEARLY_LOWER, _COARSELY_SETTLED = 0.02, 0.01
_STEPS_BETWEEN_CHECKPOINTS = 1_000_000
_ROUNDING_TICKS = 1e-6


def recording_of(case: Case) -> Recording:
    """Return the trace of a case that is known to have one."""
    assert case.harvest.recording
    return case.harvest.recording


class Replayer:
    """Replays controllers in one case. A `coarse` one, for a search, takes longer steps and fewer passes."""

    def __init__(self, model: Model, coarse: bool = False) -> None:
        self.model, self._is_coarse = model, coarse
        self.node = node_of(model, steps_to_fill=_COARSE_STEPS_TO_FILL if coarse else _STEPS_TO_FILL)
        self.frame_ticks, self.steps = int(model.ticks[0]), len(self.node.environment.power_w)
        self.frames = int(self.node.pass_ticks) // self.frame_ticks
        self.duration_s = self.frames * model.spec.frame_s
        # A node that dies may have more, since a boot brings a wake forward.
        self.most_wakes = math.ceil(self.node.pass_ticks / self.node.least_ticks)
        self._given_actions = Controllers(kind=core.GIVEN, model=model)

    def follow(
        self,
        controllers: Controllers,
        runs: Runs,
        *,
        until_tick: float = 0,
        above_j: float = math.inf,
        to_a_packet: bool = False,
        to_steady_work: bool = False,
    ) -> Runs:
        """Advance the runs to the trace's end, unless they first reach one of the other goals."""
        stops = core.Stops(
            most_steps=max(_STEPS_BETWEEN_CHECKPOINTS // len(runs), 1),
            until_tick=until_tick or self.node.pass_ticks,
            above_j=above_j,
            at_first_packet=to_a_packet,
            at_steady_work=to_steady_work,
        )
        steps = stops.most_steps
        while steps == stops.most_steps:
            steps = self._advance(controllers, runs, stops, _NO_HISTORY)
        return runs

    def step(self, runs: Runs) -> None:
        """Advance each run by one wake, with the action that is set in it."""
        self._advance(self._given_actions, runs, _ONE_STEP, _NO_HISTORY)

    def _advance(self, controllers: Controllers, runs: Runs, stops: core.Stops, history: Runs) -> int:
        """Call the core once, and return the most steps that any run took."""
        checkpoint()
        before = runs["steps"].copy()
        core.replay_follow(
            node=self.node, controllers=controllers.for_the_replay, stops=stops, runs=runs, history=history
        )
        return int((runs["steps"] - before).max())

    def first_pass(self, controllers: Controllers) -> Runs:
        """Return each controller's run after one pass from the initial charge."""
        return self.follow(controllers, fresh_runs(len(controllers), self.model.initial_j))

    def total_reward(self, policy: Policy) -> float:
        """Return all that a table earns on the first pass."""
        return float(self.first_pass(Controllers.of(self.model, [policy]))["reward"][0])

    def restarted(self, runs: Runs) -> Runs:
        """Return the same nodes at the trace's start again, with fresh totals."""
        runs = runs.copy()
        for name in TOTALS:
            runs[name] = 0
        runs["tick"] = np.maximum(runs["tick"] - self.node.pass_ticks, 0)
        runs["earlier_s"] += self.duration_s
        for name in ("last_packet", "working_since", "steady_since"):
            runs[name] -= self.duration_s
        return runs

    def replay(self, controller: Controllers) -> Replayed:
        """Return the totals of every pass, and the history of the first and the worst."""
        start = fresh_runs(1, self.model.initial_j)
        start["counts_weeks"] = True
        first, wakes = self.recorded(controller, start)
        passes = np.concatenate(list(self.all_passes(controller, first)))
        worst_history = history = self._by_frame(wakes, first_tick=0)
        if worst := self._worst_pass(passes):
            start = self.restarted(passes[worst - 1 : worst])
            _, worst_wakes = self.recorded(controller, start.copy())
            worst_history = self._by_frame(worst_wakes, first_tick=start["tick"][0])
        return Replayed(
            frames=self.frames,
            passes=passes,
            wakes=wakes,
            history=history,
            worst_history=worst_history,
            worst_pass=worst,
            still_falling=self._is_still_falling(self._settling_levels_j(passes)),
        )

    def replay_without_history(self, controller: Controllers) -> Replayed:
        """Return only the totals of every pass, since a history takes 48 bytes a wake."""
        passes = np.concatenate(list(self.all_passes(controller, self.first_pass(controller))))
        return Replayed(frames=self.frames, passes=passes)

    def all_passes(self, controller: Controllers, run: Runs) -> Iterator[Runs]:
        """Yield one run after its first pass, and after each further pass on which the limits must hold."""
        yield run
        limits = self.model.spec.limits
        if not self.model.harvest.repeats or not limits.apply_while_running:
            return
        least, most, full_j = self._repeating()
        # A node that starts empty may run only from some later pass on. These are its whole ones since.
        whole_passes = int(self.model.initial_j > 0)
        for _ in range(1, self._passes_to_meet_everything):
            whole_passes += math.isfinite(run["last_packet"][0])
            run = self.follow(controller, self.restarted(run))
            yield run
        for _ in range(1, most):
            above_j = full_j if self._is_coarse or whole_passes else math.inf
            before, run = run[0], self.follow(controller, self.restarted(run), above_j=above_j)
            after = run[0]
            whole_passes += math.isfinite(before["last_packet"])
            change_j = after["level"] - before["level"]
            is_silent = after["packets"] == 0 and not after["stopped"]
            is_silent_for_good = is_silent and change_j <= 0 and before["packets"] == 0
            if is_silent_for_good and limits.max_silence_s:
                run["excess_silence"] += self.duration_s
            yield self._with_one_more_week(controller, run) if after["stopped"] else run
            differs = any(after[name] != before[name] for name in _CARRIED_OVER)
            is_falling = change_j < -self._settled_j(after["level"])
            is_unsettled = is_falling or is_silent or not whole_passes or (differs and whole_passes < least)
            if after["stopped"] or is_silent_for_good or not is_unsettled:
                return

    def _with_one_more_week(self, controller: Controllers, run: Runs) -> Runs:
        """Add the weeks that began before a full store ended this pass, since those still differ."""
        if run["counts_weeks"][0] or self.node.limits.least_packets_a_week:
            later, end_tick = run.copy(), run["tick"][0] + self.node.limits.week_s / self.node.tick_s
            later["stopped"] = False
            self.follow(controller, later, until_tick=min(end_tick, self.node.pass_ticks))
            run[_OF_THE_WEEKS] = later[_OF_THE_WEEKS]
        return run

    @property
    def _passes_to_meet_everything(self) -> int:
        """The whole passes until any spell is over, and even the rarest load has been used a few times."""
        spell, periods_s = self.node.environment.spell, self.node.loads.each["period_s"]
        rarest_s = min(_USES_TO_MEET * periods_s[np.isfinite(periods_s)].max(initial=0.0), YEAR_S)
        for_loads = min(int(rarest_s / self.duration_s), self._repeating()[1])
        return max(math.ceil((spell.start_s + spell.length_s) / self.duration_s), for_loads)

    def _repeating(self) -> tuple[int, int, float]:
        """Return the fewest and the most passes, and the charge at which a later pass may end early."""
        capacity_j = self.node.circuit.store.capacity_j
        if self._is_coarse:
            return 2, MOST_COARSE_PASSES, capacity_j * (1 - _COARSELY_SETTLED)
        most = int(min(max(_STEPS_OF_WORK / (self.most_wakes + self.steps), _LEAST_PASSES), _MOST_PASSES))
        # A store that has filled forgets how the pass began, and what follows only tries other timings.
        # With other parts, the cases between the corners do that. A share of failures needs whole passes.
        if self.model.case.is_off_nominal and not self.model.spec.limits.failure_rate:
            return 2, most, capacity_j * (1 - SLACK)
        return _LEAST_PASSES, most, math.inf

    def _settled_j(self, level_j: float) -> float:
        """Return the largest fall in one pass with which a store at this charge counts as settled."""
        capacity_j = self.node.circuit.store.capacity_j
        if self._is_coarse:
            return capacity_j * _COARSELY_SETTLED
        return abs(level_j) * self.duration_s / _SETTLED_S + SLACK * capacity_j

    def recorded(self, controller: Controllers, runs: Runs, most: float = math.inf) -> tuple[Runs, Runs]:
        """Follow one run for a pass, or for `most` steps. Return it, and its steps."""
        steps, count = np.zeros(int(min(self.most_wakes, most)), HISTORY), 0
        while count < most and runs["tick"][0] < self.node.pass_ticks and not runs["stopped"][0]:
            if count == len(steps):  # boots have added to the wakes
                steps = np.concatenate([steps, np.zeros(count // 4 + 1, HISTORY)])
            room = steps[count : int(min(count + _STEPS_BETWEEN_CHECKPOINTS, most))]
            stops = replace(_ONE_STEP, most_steps=len(room), until_tick=self.node.pass_ticks)
            if not (taken := self._advance(controller, runs, stops, room)):  # it began at the very end
                break
            count += taken
        return runs, steps[:count]

    def _by_frame(self, steps: Runs, *, first_tick: float) -> Runs:
        """Gather a pass's steps into a row for each frame. A step counts in the frame in which it begins."""
        if len(steps) == self.frames and (steps["ticks"] == self.frame_ticks).all():
            return steps
        edges = first_tick + np.r_[0, steps["ticks"].cumsum()]
        frame_edges = np.arange(self.frames + 1) * self.frame_ticks
        firsts = np.searchsorted(edges[:-1], frame_edges[:-1] - _ROUNDING_TICKS)
        has_steps = np.diff(firsts, append=len(steps)) > 0
        # A slow clock lets a node sleep through a frame, which then shows the step before.
        history, starts = steps[np.where(has_steps, firsts, firsts - 1).clip(0)], firsts[has_steps]
        for name in ("packets", "failed", "radio"):
            history[name] = 0
            history[name][has_steps] = np.add.reduceat(steps[name], starts)
        history["lowest"][has_steps] = np.minimum.reduceat(steps["lowest"], starts)
        history["highest"][has_steps] = np.maximum.reduceat(steps["highest"], starts)
        arrived_j = np.interp(frame_edges, edges, np.r_[0, steps["arrived"].cumsum(dtype=float)])
        history["arrived"], history["ticks"] = np.diff(arrived_j), self.frame_ticks
        return np.asarray(history)

    def keeps_limits(self, policy: Policy) -> bool:
        """Return whether a running node keeps the limits, and not only while its initial charge lasts."""
        table, passes = Controllers.of(self.model, [policy]), []
        for runs in self.all_passes(table, self.first_pass(table)):
            if self.breach(runs, policy)[0]:
                return False
            passes.append(runs)
        return not self._is_still_falling(self._settling_levels_j(np.concatenate(passes)))

    def _settling_levels_j(self, passes: Runs) -> Floats:
        """Return the level after each pass in which the node has run, from the end of any spell on."""
        spell = self.node.environment.spell
        is_after = passes["earlier_s"] + self.duration_s >= spell.start_s + spell.length_s
        return np.asarray(passes["level"][passes["has_sent"] & is_after])

    def _is_still_falling(self, levels_j: Floats) -> bool:
        """Return whether the levels after each pass keep falling, at a rate that has hardly slowed."""
        model, drops_j = self.model, -np.diff(levels_j)
        # A node that cycles about a threshold, or whose wakes drift, moves by up to a frame's worth.
        drift_j = model.spending_j.max() + self.node.most_drain_w * self.node.frame_s
        is_steady = len(levels_j) >= _LEAST_PASSES and drops_j.min() > abs(drops_j[0]) / 2
        return bool(is_steady and drops_j.sum() > drift_j)

    def _worst_pass(self, passes: Runs) -> int:
        """Return the first pass that breaks a limit, or else the first that goes about as low as any."""
        if (breaks := self.breach(passes) > 0).any():
            return int(breaks.argmax())
        deeper = (passes["deepest"] - passes["deepest"][0]) / self.node.circuit.store.capacity_j
        return int((deeper > deeper.max() - _CLEARLY_LOWER).argmax())

    def breach(self, runs: Runs, policy: Policy | None = None) -> Floats:
        """Return by how far each run misses the limits, in shares of the trace and the store; else 0."""
        breaches, allowed = np.zeros(len(runs)), self.model.allowed_failure_rate(policy)
        core.breaches_of(node=self.node, runs=runs, allowed_failure_rate=allowed, breaches=breaches)
        return breaches

    def worst_breach(self, controller: Controllers, light: float = 1.0) -> float:
        """Return the breach of the first pass that has one, or 0. `light` multiplies the harvest."""
        controller, first = controller.for_case(self.model), fresh_runs(1, self.model.initial_j)
        first["light"] = light
        passes = self.all_passes(controller, self.follow(controller, first))
        return next(filter(None, (float(self.breach(runs)[0]) for runs in passes)), 0.0)

    def first_wakes(self, controller: Controllers, count: int) -> tuple[Runs, float]:
        """Return so many steps, and what they earn. The trace repeats, and a dead node's frames count too."""
        runs, parts, missing, reward = fresh_runs(1, self.model.initial_j), list[Runs](), count, 0.0
        while missing > 0:
            runs, wakes = self.recorded(controller, runs, missing)
            missing, reward = missing - len(wakes), reward + runs["reward"][0]
            runs = self.restarted(runs)
            parts.append(wakes)
        return np.concatenate(parts), float(reward)

    def harvest_j(self) -> float:
        """Return what reaches the charger in one pass."""
        environment = self.node.environment
        return float(np.diff(np.minimum(environment.edges_s, self.duration_s)) @ environment.power_w)
