"""The upper bound on a trace: what a node could earn if it knew the whole harvest in advance.

It is found by dynamic programming, from the last frame back. Values are kept on a fine grid of charges and
interpolated. A *move* is an action's effect on the charge in one frame, as the replay itself gives it from a
few charges. A *payment* is an action of constant cost, which needs no replay. A dead node boots for nothing
here, and stays at cut-off. A node with intervals is planned as one that may change its rate in short frames.
It has its optional loads off, and a charger that never rests, since neither could earn it anything.

Interpolation makes it a bound only nearly. In trials, a node that followed the plan exceeded it by up to
0.03%, a table that browned out every night by 0.1%, and a rival with intervals by up to 1%.
"""

import copy
import math
from dataclasses import replace

import numpy as np

from ehpolicy import core
from ehpolicy.model import Model, build_model
from ehpolicy.model.circuit import efficiencies_at
from ehpolicy.model.grid import SLACK
from ehpolicy.model.node import Runs, fresh_runs
from ehpolicy.model.outcome import Replayed
from ehpolicy.model.schedule import is_followed_as_a_drain
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.solver.budget import FIT_EFFORT, checkpoint
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer, recording_of
from ehpolicy.solver.space import undominated_actions

_GRID_POINTS = (200, 4000)
_WORK_A_POINT = 8  # beside one unit for each action
# A frame's gain is smooth in the level, so it is tried at the ends of so many spans and interpolated.
_SPANS, _FEWEST_SPANS, _TRIALS_OF_WORK = 128, 6, 2e6
_FEWEST_FRAMES_A_STRETCH = 256
_FRAMES_FOR_INTERVALS = 35_040  # a year of quarter hours
# Each frame is tried some hundred times, so a finer trace is simplified, to this share of the store.
_MOST_STEPS, _TRACE_TOLERANCE = 50_000, 0.001
# So that a node that earns the most in every frame does not pass the bound by the rounding of a sum.
_ROUNDING = 1e-9
_DEAD = 1  # the move of a dead node
# A whole run takes kilobytes, so only so many exist at once, and only these fields are kept.
_RUNS_AT_ONCE = 2048
_RESULT = np.dtype([("level", float), ("spilled", float), ("failures", np.int64)])


class Clairvoyant:
    """The best plan for one case. To save memory, it is worked out in stretches of frames."""

    def __init__(self, replayer: Replayer) -> None:
        if replayer.steps > _MOST_STEPS:
            replayer = Replayer(build_model(replayer.model.case.simplified(_TRACE_TOLERANCE)))
        self._follower = replayer
        if (unburdened := _unburdened(replayer.model)) is not replayer.model:
            replayer = Replayer(unburdened)
        if replayer.model.has_intervals:
            replayer = _with_short_frames(replayer)
        self._replayer, node, capacity = replayer, replayer.node, replayer.model.capacity
        actions, frames = undominated_actions(replayer.model), replayer.frames
        work_a_point = frames * (len(actions) + _WORK_A_POINT)
        points = int(np.clip(FIT_EFFORT.cells_for_the_bound / work_a_point, *_GRID_POINTS))
        # Where there are enough points, whole quanta lie on them.
        self._top = points - points % capacity if points > capacity else points
        self._spacing_j, rows = node.circuit.store.capacity_j / self._top, node.actions[actions]
        has_heat = rows["packet"]["draw_w"] * node.circuit.store.esr_ohm > 0
        is_payment = (rows["packets"] == 1) & (rows["packet"]["charge_c"] == 0) & ~has_heat
        # The moves are idling, being dead, and each action that is no plain payment.
        self._actions = np.r_[0, 0, actions[(rows["packets"] > 0) & ~is_payment]]
        model, paid = replayer.model, actions[is_payment]
        self._payments = core.records(
            core.Payment,
            action=paid,
            lowest=np.ceil(model.least_needs_j[paid] / self._spacing_j - SLACK).clip(max=self._top + 1),
            reward=model.rewards[paid],
            cost=(model.costs_j[paid] / self._spacing_j).clip(max=self._top + 1),
        )
        self._never_booting = copy.copy(replayer)
        self._never_booting.node = replace(node, restart_j=math.inf)
        # A timed load falls into some frames of a trace's step, and not into others.
        self._frames_differ = bool(np.isfinite(node.loads.each["period_s"]).any())
        self._is_as_rated = not (len(node.loads.each) or len(node.environment.climates))
        charger, kinds = node.circuit.charger, max(replayer.steps, frames * self._frames_differ)
        works_by_current = charger.panel_v or math.isfinite(charger.max_current_a)
        is_curved = charger.constant_efficiency < 0 or node.circuit.store.esr_ohm or works_by_current
        spans = _TRIALS_OF_WORK / (kinds * len(self._actions)) if is_curved or self._frames_differ else 0
        self._spans = int(np.clip(spans, _FEWEST_SPANS, _SPANS))
        self._first_frames = range(0, frames, max(math.isqrt(frames) + 1, _FEWEST_FRAMES_A_STRETCH))
        # Values are kept only where a stretch begins, and after the last.
        self._stretches = [self._try_moves(first) for first in self._first_frames]
        self._values = [np.zeros(self._top + 1)]
        for stretch in reversed(self._stretches):
            self._values.insert(0, self._step_back(stretch, self._values[0], plan_rows=1)[0])

    def reward(self) -> float:
        """Return the plan's mean reward a frame, from the initial charge."""
        start = np.clip(math.ceil(self._replayer.model.initial_j / self._spacing_j - SLACK), 0, self._top)
        return float(self._values[0][start]) / self._follower.frames * (1 + _ROUNDING)

    def replay(self) -> tuple[float, Replayed]:
        """Return the reward, and a physical node that follows the plan."""
        follower, runs = self._follower, fresh_runs(1, self._follower.model.initial_j)
        frame_s = self._replayer.node.frame_s
        for first, stretch, later in zip(self._first_frames, self._stretches, self._values[1:], strict=True):
            plan = self._step_back(stretch, later, plan_rows=len(stretch.kinds))[1]
            controller = Controllers(
                kind=core.PLAN,
                model=follower.model,
                actions=plan,
                plan_start_s=first * frame_s,
                plan_row_s=frame_s,
                plan_spacing_j=self._spacing_j,
            )
            until_tick = -(-(first + len(plan)) * follower.node.pass_ticks // self._replayer.frames)
            follower.follow(controller, runs, until_tick=until_tick)
        return self.reward(), Replayed(frames=follower.frames, passes=runs)

    def _step_back(self, stretch: core.Stretch, later: Floats, *, plan_rows: int) -> tuple[Floats, Ints]:
        """Return the values at the stretch's start, and the best action by frame and point."""
        checkpoint()
        values, plan = later.copy(), np.zeros((plan_rows, len(later)), np.int64)
        scratch = np.empty((len(self._actions) + 2, len(later)))
        core.clairvoyant_step_back(stretch=stretch, values=values, plan=plan, scratch=scratch)
        return values, plan

    def _try_moves(self, first: int) -> core.Stretch:
        """Find where each move leads, in each kind of frame, by one step of the replay."""
        model, node = self._replayer.model, self._replayer.node
        frames = np.arange(first, min(first + self._first_frames.step, self._replayer.frames))
        edges_s = np.r_[node.environment.edges_s[:-1], math.inf]
        steps = np.searchsorted(edges_s, frames * node.frame_s, "right") - 1
        is_new = np.r_[True, edges_s[steps[:-1] + 1] < (frames[1:] + 1) * node.frame_s] | self._frames_differ
        frames, starts = frames[is_new], np.zeros((is_new.sum(), len(self._actions), 1), np.int64)
        # Bisect for the lowest start that pays for every packet. One that could in the dark surely does.
        needed_j = (model.costs_j + model.reserves_j)[self._actions] + model.wake_j
        dark_j = needed_j + (node.most_drain_w * node.frame_s if self._is_as_rated else math.inf)
        surely = np.minimum(np.ceil(dark_j / self._spacing_j), self._top + 1).astype(np.int64)
        high = starts + np.where(self._actions > 0, surely, 0)[:, None]
        while (starts < high).any():
            middle = (starts + high) // 2
            fails = (self._replay_moves(frames, middle)["failures"] > 0) & (starts < high)
            starts, high = np.where(fails, middle + 1, starts), np.where(fails, high, middle)
        high[:], high[:, _DEAD] = self._top, min(int(_highest_restart_j(node) / self._spacing_j), self._top)
        points = np.minimum(starts + (high - starts) * np.linspace(0, 1, self._spans + 1), self._top)
        runs = self._replay_moves(frames, points)
        ends = runs["level"] / self._spacing_j
        full_efficiency = max(efficiencies_at(node.circuit, np.array([model.spec.store.capacity_j]))[0], 1e-3)
        gains = ends - points + runs["spilled"] * full_efficiency / self._spacing_j
        return core.Stretch(
            kinds=is_new.cumsum() - 1,
            moves=core.records(
                core.Move,
                action=self._actions,
                reward=model.rewards[self._actions],
                lowest=starts[..., 0],
                highest=high[..., 0],
                top=ends.max(axis=2),
            ),
            gains=gains.reshape(-1, self._spans + 1),
            payments=self._payments,
        )

    def _replay_moves(self, frames: Ints, points: Floats | Ints) -> Runs:
        """Replay one step from each point of the grid. The arrays are indexed by frame, move and point."""
        results, frames_at_once = np.empty(points.shape, _RESULT), max(_RUNS_AT_ONCE // points[0].size, 1)
        for first in range(0, len(frames), frames_at_once):
            part = slice(first, first + frames_at_once)
            runs = fresh_runs(points[part].size, 1.0).reshape(points[part].shape)
            runs["tick"], runs["action"] = frames[part, None, None], self._actions[:, None]
            runs["level"], runs["alive"][:, _DEAD] = points[part] * self._spacing_j, False
            self._never_booting.step(runs.ravel())
            results[part] = runs[list(_RESULT.names or ())]
        return results


def _unburdened(model: Model) -> Model:
    """Return the node without optional loads or a charger's rests, and with its small loads as drains."""
    spec, loads = model.spec, []
    if not spec.loads and spec.charger.restart_v is None:
        return model
    for load in spec.loads_on():
        smooth = load._replace(use=load.use._replace(peak_a=0.0))
        loads.append(smooth if not load.is_steady and is_followed_as_a_drain(spec, smooth) else load)
    charger = spec.charger._replace(restart_v=None)
    return build_model(model.case.with_spec(loads=tuple(loads), charger=charger))


def _highest_restart_j(node: core.Node) -> float:
    """Return a level above which no node stays dead. In the cold, that may be a full store."""
    return node.circuit.store.capacity_j if len(node.environment.climates) else node.restart_j


def _with_short_frames(replayer: Replayer) -> Replayer:
    """Return a node with intervals as one that may choose its rate in each of many short frames."""
    parts = max(min(replayer.most_wakes, _FRAMES_FOR_INTERVALS) // replayer.frames, 1)
    case = replayer.model.case
    whole_frames = recording_of(case).joined(np.zeros(1), np.array([replayer.duration_s]))
    return Replayer(build_model(case.with_harvest(recording=whole_frames)).in_frames(parts))
