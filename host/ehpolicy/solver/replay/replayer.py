"""Controllers, replayed on one case's trace: once, and again for as long as that can change a verdict."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ehpolicy import core
from ehpolicy.model import Model, Policy
from ehpolicy.model.grid import SLACK
from ehpolicy.model.node import TOTALS, Runs, fresh_runs, node_of
from ehpolicy.model.outcome import HISTORY, Replayed
from ehpolicy.model.spec import Floats
from ehpolicy.solver.clock import checkpoint
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.history import by_frame
from ehpolicy.table.pace import PaceState
from ehpolicy.units import YEAR_S

NO_HISTORY = np.zeros(0, HISTORY)
ONE_STEP = core.Stops(
    most_steps=1, until_tick=math.inf, above_j=math.inf, at_first_packet=False, at_steady_work=False
)
MOST_PASSES_IN_A_SEARCH = 12
# Integration steps across the whole store.
_STEPS_TO_FILL, _STEPS_TO_FILL_IN_A_SEARCH = 32, 1
# A store that would take longer than this to run down has settled.
_SETTLED_S = 100 * YEAR_S
_LEAST_PASSES, _MOST_PASSES, _STEPS_OF_WORK = 10, 2000, 2e7
_CARRIED_OVER = ["level", "zone", "alive", *PaceState._fields]
_CLEARLY, _SETTLED_IN_A_SEARCH = 0.02, 0.01  # of the store
_STEPS_BETWEEN_CHECKPOINTS = 1_000_000


class Replayer:
    """The exact replay. One that is `for_a_search` integrates coarsely, and gives up repeating sooner."""

    def __init__(self, model: Model, for_a_search: bool = False) -> None:
        self.model, self._for_a_search = model, for_a_search
        self.node = node_of(
            model, steps_to_fill=_STEPS_TO_FILL_IN_A_SEARCH if for_a_search else _STEPS_TO_FILL
        )
        self.frame_ticks, self.steps = int(model.ticks[0]), len(self.node.environment.power_w)
        self.frames = int(self.node.pass_ticks) // self.frame_ticks
        self.duration_s = self.frames * model.spec.frame_s
        # Unless the node dies: a boot brings a wake forward.
        self.most_wakes = math.ceil(self.node.pass_ticks / self.node.least_ticks)
        # A short trace is followed thousands of times with the same controllers.
        self._in_c = functools.lru_cache(maxsize=1)(
            functools.partial(Controllers.for_the_replay, model=model)
        )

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
        in_c, steps = self._in_c(controllers), stops.most_steps
        while steps == stops.most_steps:
            checkpoint()
            before = runs["steps"].copy()
            core.replay_follow(node=self.node, controllers=in_c, stops=stops, runs=runs, history=NO_HISTORY)
            steps = (runs["steps"] - before).max()
        return runs

    def first_pass(self, controllers: Controllers) -> Runs:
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
        for name in ("last_packet", "working_since", "steady_since"):
            runs[name] -= self.duration_s
        return runs

    def later_passes(self, controllers: Controllers, first: Runs) -> Iterator[Runs]:
        """Those on which the limits must hold too. A run that has settled is `stopped`, with no totals."""
        limits, capacity_j, runs = self.model.spec.limits, self.node.circuit.store.capacity_j, first
        if not self.model.harvest.repeats or not limits.bind_a_running_node:
            return
        least = _LEAST_PASSES
        most = int(np.clip(_STEPS_OF_WORK / (self.most_wakes + self.steps), _LEAST_PASSES, _MOST_PASSES))
        full_j = math.inf
        # A store that has filled forgets how the pass began, and what follows only tries its luck anew.
        # With other parts, the cases between the corners do that. A share of failures needs whole passes.
        if self.model.case.has_other_parts and not limits.failure_rate:
            least, full_j = 2, capacity_j * (1 - SLACK)
        if self._for_a_search:
            least, most, full_j = 2, MOST_PASSES_IN_A_SEARCH, capacity_j * (1 - _SETTLED_IN_A_SEARCH)
        # A node that starts empty may run only from some later pass on. These are its whole ones since.
        whole_passes = np.full(len(first), int(self.model.initial_j > 0))
        for _ in range(1, most):
            above_j = full_j if self._for_a_search or whole_passes.all() else math.inf
            before, runs = runs, self.follow(controllers, self.restarted(runs), above_j=above_j)
            whole_passes += np.isfinite(before["last_packet"])
            change_j, is_silent = runs["level"] - before["level"], (runs["packets"] == 0) & ~runs["stopped"]
            for_good = is_silent & (change_j <= 0) & (before["packets"] == 0)
            if limits.max_silence_s:
                runs["excess_silence"][for_good] += self.duration_s
            yield runs
            differs = runs[_CARRIED_OVER] != before[_CARRIED_OVER]
            runs = runs.copy()
            settled_j = np.abs(runs["level"]) * self.duration_s / _SETTLED_S + SLACK * capacity_j
            tolerance_j = capacity_j * _SETTLED_IN_A_SEARCH if self._for_a_search else settled_j
            goes_on = (
                (change_j < -tolerance_j)
                | is_silent
                | (whole_passes == 0)
                | (differs & (whole_passes < least))
            )
            runs["stopped"] |= for_good | ~goes_on
            if runs["stopped"].all():
                return

    def replay(self, controller: Controllers) -> Replayed:
        """Return the totals of every pass, and the history of the first and the worst."""
        first, wakes = self._recorded(controller, fresh_runs(1, self.model.initial_j))
        passes = np.concatenate([first, *self.later_passes(controller, first)])
        size = {"frames": self.frames, "frame_ticks": self.frame_ticks}
        worst_history = history = by_frame(wakes, first_tick=0, **size)
        if worst := self._worst_pass(passes):
            start = self.restarted(passes[worst - 1 : worst])
            worst_history = by_frame(
                self._recorded(controller, start.copy())[1], first_tick=start["tick"][0], **size
            )
        return Replayed(
            frames=self.frames,
            passes=passes,
            wakes=wakes,
            history=history,
            worst_history=worst_history,
            worst_pass=worst,
            still_falling=self._is_still_falling(passes["level"][passes["has_sent"]]),
        )

    def totals(self, controller: Controllers) -> Replayed:
        """As `replay`, but without the history, which takes 48 bytes a wake."""
        first = self.first_pass(controller)
        passes = np.concatenate([first, *self.later_passes(controller, first)])
        return Replayed(frames=self.frames, passes=passes)

    def _recorded(self, controller: Controllers, runs: Runs, most: float = math.inf) -> tuple[Runs, Runs]:
        """Follow one run for a pass, or for `most` steps. Return it, and its steps."""
        in_c = self._in_c(controller)
        steps, count = np.zeros(int(min(self.most_wakes, most)), HISTORY), 0
        while count < most and runs["tick"][0] < self.node.pass_ticks and not runs["stopped"][0]:
            checkpoint()
            if count == len(steps):  # boots have added to the wakes
                steps = np.concatenate([steps, np.zeros(count // 4 + 1, HISTORY)])
            room = steps[count : int(min(count + _STEPS_BETWEEN_CHECKPOINTS, most))]
            stops = replace(ONE_STEP, most_steps=len(room), until_tick=self.node.pass_ticks)
            before = runs["steps"][0]
            core.replay_follow(node=self.node, controllers=in_c, stops=stops, runs=runs, history=room)
            if runs["steps"][0] == before:  # it began within rounding of the end
                break
            count += int(runs["steps"][0] - before)
        return runs, steps[:count]

    def lasts(self, policy: Policy) -> bool:
        """Whether it keeps the limits, and not only for as long as its initial charge holds out."""
        table, levels_j = Controllers.of(self.model, [policy]), []
        first = self.first_pass(table)
        for runs in itertools.chain([first], self.later_passes(table, first)):
            if self.breach(runs, policy)[0]:
                return False
            levels_j += runs["level"][runs["has_sent"]].tolist()
        return not self._is_still_falling(np.array(levels_j))

    def _is_still_falling(self, levels_j: Floats) -> bool:
        """From the level after each pass. A fall that has hardly slowed is not about to end."""
        model, drops_j = self.model, -np.diff(levels_j)
        # A node that cycles about a threshold, or whose wakes drift, moves by up to a frame's worth.
        drift_j = model.spending_j.max() + self.node.most_drain_w * self.node.frame_s
        is_steady = len(levels_j) >= _LEAST_PASSES and drops_j.min() > abs(drops_j[0]) / 2
        return bool(is_steady and drops_j.sum() > drift_j)

    def _worst_pass(self, passes: Runs) -> int:
        """The first to break a limit. Else the one with the lowest charge, if that is clearly a later one."""
        if (breaks := self.breach(passes) > 0).any():
            return int(breaks.argmax())
        deeper = (passes["deepest"] - passes["deepest"][0]) / self.node.circuit.store.capacity_j
        return int((deeper > deeper.max() - _CLEARLY).argmax())

    def breach(self, runs: Runs, policy: Policy | None = None) -> Floats:
        """Return by how far each run misses the limits, in shares of the trace and the store; else 0."""
        breaches, allowed = np.zeros(len(runs)), self.model.allowed_failure_rate(policy)
        core.breaches_of(node=self.node, runs=runs, allowed_failure_rate=allowed, breaches=breaches)
        return breaches

    def worst_breach(self, controller: Controllers, light: float = 1.0) -> float:
        """On the first pass that has one. `light` multiplies the delivered harvest."""
        first = fresh_runs(1, self.model.initial_j)
        first["light"] = light
        passes = itertools.chain([self.follow(controller, first)], self.later_passes(controller, first))
        return next(filter(None, (float(self.breach(runs)[0]) for runs in passes)), 0.0)

    def first_wakes(self, controller: Controllers, count: int) -> tuple[Runs, float]:
        """Return so many steps, and what they earn. The trace repeats, and a dead node's frames count too."""
        runs, parts, missing, reward = fresh_runs(1, self.model.initial_j), list[Runs](), count, 0.0
        while missing > 0:
            runs, wakes = self._recorded(controller, runs, missing)
            runs, missing, reward = self.restarted(runs), missing - len(wakes), reward + runs["reward"][0]
            parts.append(wakes)
        return np.concatenate(parts), float(reward)

    def harvest_j(self) -> float:
        """Return what reaches the charger in one pass."""
        environment = self.node.environment
        return float(np.diff(np.minimum(environment.edges_s, self.duration_s)) @ environment.power_w)
