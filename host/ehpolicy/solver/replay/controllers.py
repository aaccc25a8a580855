"""The controllers that the replay runs. Each is a branch of `decide`, so one loop serves them all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.compiled import inlined
from ehpolicy.model.frame import Hardware, Run, level_at
from ehpolicy.model.frame import reading as reading_of
from ehpolicy.model.grid import SLACK
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.solver.replay import budgeting
from ehpolicy.table import pace
from ehpolicy.table.format import track
from ehpolicy.units import DAY_S

# `ehpolicy.Controller` runs these very functions as plain Python.
for _function in (track, pace.state_at_boot, pace.choose, pace.account):
    inlined(_function)

_TABLE, _PACED, _ENERGY_NEUTRAL, ASTAR, ENO_MAX, _PLAN = range(6)
_DEVIATIONS = 4  # of a noisy reading
_FEWEST_BLURRED = 6  # repeats that pay for a look at a noisy reading


class Controllers(NamedTuple):
    """Of one kind, with a row for each."""

    kind: int
    actions: Ints
    """For tables, this and the next two have a column for each zone. Edges are readings."""
    rises: Ints = np.zeros((0, 0), np.int64)
    falls: Ints = np.zeros((0, 0), np.int64)
    has_hysteresis: bool = False
    tunings: Floats = np.zeros((0, 0))
    laws: Ints = np.zeros((0, 0), np.int64)
    """Of paced tables, as `Pacing.law`."""
    gauge: float = 1.0
    """As `Pacing.gauge`."""
    reset_at_s: float = -1.0
    """Unless below 0, the time of day at which a paced node loses its state."""

    @classmethod
    def of(cls, model: Model, policies: Sequence[Policy]) -> "Controllers":
        edges = np.zeros((2, len(policies), len(policies[0].actions)), np.int64)
        for row, policy in enumerate(policies):
            edges[0, row, 1:], edges[1, row, 1:] = model.sensor.readings_of(policy)
        actions = np.array([policy.actions for policy in policies])
        tables = cls(_TABLE, actions, edges[0], edges[1], bool((edges[1] < edges[0]).any()))
        if pacings := [policy.pacing for policy in policies if policy.pacing]:
            assert len(pacings) == len(policies)
            laws = np.array([pacing.law for pacing in pacings], np.int64)
            return tables._replace(kind=_PACED, laws=laws, gauge=float(pacings[0].gauge))
        return tables

    @classmethod
    def energy_neutral(cls, actions_by_cost: Ints, tunings: Floats) -> "Controllers":
        """Each spends up to its mean income plus gain * (level - target), and never risks a failure.

        A tuning is (the weight of a frame in the mean, gain, target in joules, the mean at first).
        """
        return cls(_ENERGY_NEUTRAL, np.tile(actions_by_cost, (len(tunings), 1)), tunings=tunings.copy())

    @classmethod
    def published(cls, kind: int, actions_by_cost: Ints, tunings: Floats) -> "Controllers":
        """ASTAR or ENO_MAX. `budgeting` names the places in a tuning."""
        return cls.energy_neutral(actions_by_cost, tunings)._replace(kind=kind)

    @classmethod
    def plan(cls, actions: Ints, first_row: int, row_s: float, spacing_j: float) -> "Controllers":
        """One controller, with a row for each `row_s` of time and a column for each `spacing_j` of charge."""
        return cls(_PLAN, actions, tunings=np.array([[first_row, row_s, spacing_j]]))

    @classmethod
    def fixed(cls, actions: Ints) -> "Controllers":
        """Tables of one zone."""
        column = np.array(actions, np.int64)[:, None].copy()
        return cls(_TABLE, column, column * 0, column * 0)

    def carried(self, source: Model, model: Model) -> "Controllers":
        """From one case to another."""
        rises, falls, actions = model.adopted(source, self.rises, self.falls, self.actions)
        tunings = self.tunings
        if self.kind == _ENERGY_NEUTRAL:  # its gauge shows shares of the store
            factor = model.spec.store.capacity_j / source.spec.store.capacity_j
            tunings = tunings * (1, 1 / factor, factor, 1)
        gauge = self.gauge * model.gauge_for(source)
        return self._replace(rises=rises, falls=falls, actions=actions, tunings=tunings, gauge=gauge)

    def rows(self, chosen: Sequence[int]) -> "Controllers":
        parts = {name: getattr(self, name) for name in ("actions", "rises", "falls", "tunings", "laws")}
        return self._replace(**{name: part[list(chosen)] for name, part in parts.items() if len(part)})


@inlined
def decide(node: Hardware, controllers: Controllers, row: int, run: Run, reading: int) -> int:
    """The frame's action."""
    if has_zones(controllers):
        observe(controllers, row, run, reading)
        if is_paced(controllers):
            _pace(node, controllers, row, run, reading)
    elif controllers.kind != _PLAN:
        budget_j = _budget_j(node, controllers, controllers.tunings[row], run, reading)
        run["zone"] = budgeting.affordable_rank(node, controllers.actions[row], budget_j, run)
    else:
        plan = controllers.tunings[0]
        row = min(
            max(int(run["tick"] * node.tick_s / plan[1] - plan[0] + 1e-6), 0), len(controllers.actions) - 1
        )
        run["zone"] = int(max(run["level"], 0.0) / plan[2] + SLACK)
    return int(controllers.actions[row, np.uint64(run["zone"])])


@inlined
def observe(controllers: Controllers, row: int, run: Run, reading: int) -> None:
    run["zone"] = track(controllers.rises[row], controllers.falls[row], run["zone"], reading)


@inlined
def has_zones(controllers: Controllers) -> bool:
    return controllers.kind <= _PACED


@inlined
def is_paced(controllers: Controllers) -> bool:
    return controllers.kind == _PACED


@inlined
def has_memory(controllers: Controllers) -> bool:
    return controllers.kind != _TABLE


@inlined
def steady_range(node: Hardware, controllers: Controllers, row: int, run: Run) -> tuple[float, float]:
    """The levels between which the last decision is all but sure to be made again. Pace adds `repeated`."""
    zone, zones = run["zone"], controllers.rises.shape[1]
    if is_paced(controllers):
        return -np.inf, np.inf
    if has_memory(controllers):
        return np.inf, -np.inf
    noise_mv, noise_j = int(_DEVIATIONS * 1000 * node.noise_v + 0.5), _DEVIATIONS * node.noise_j
    high = level_at(node, controllers.rises[row, zone + 1] - noise_mv) if zone + 1 < zones else np.inf
    return level_at(node, controllers.falls[row, zone] + noise_mv) + noise_j, high - noise_j


@inlined
def repeated(node: Hardware, controllers: Controllers, row: int, run: Run, most: int, move_j: float) -> int:
    """Repeat the last decision up to `most` times, while each moves the level so. Returns how often."""
    law, zone, beats = controllers.laws[row], run["zone"], run["clock"] & 0xFFF
    each = law[pace.ZONES + 2 * zone + 1]
    if not beats or ((node.noise_v or node.noise_j or controllers.has_hysteresis) and most < _FEWEST_BLURRED):
        return 0
    if beats + (most - 1) * each >= pace.HOUR_IS_OVER:
        most = (pace.HOUR_IS_OVER - 1 - beats) // each + 1
    # Within an hour a higher reading never picks a lower zone, so only the ends need a look.
    paid_j = node.actions[controllers.actions[row, zone]]["cost_j"] + node.wake_j
    while most:
        end_j = min(run["level"] + most * move_j, node.store.capacity_j)
        if node.noise_v or node.noise_j or controllers.has_hysteresis:
            low_j = min(run["level"], end_j) - (paid_j if controllers.has_hysteresis else 0.0)
            holds = _picks(node, controllers, row, run, low_j, -_DEVIATIONS) == zone
            holds &= _picks(node, controllers, row, run, max(run["level"], end_j), _DEVIATIONS) == zone
        else:
            holds = _picks(node, controllers, row, run, end_j, 0) == zone
        if holds:
            run["pace"], run["expected"], run["clock"] = pace.account(law, zone, most, _state_of(run))
            break
        most >>= 1
    return most


@inlined
def _picks(node: Hardware, controllers: Controllers, row: int, run: Run, level: float, deviate: int) -> int:
    seen = reading_of(node, level, deviate)
    allowed = track(controllers.rises[row], controllers.falls[row], run["zone"], seen)
    return pace.choose(controllers.laws[row], allowed, int(seen * controllers.gauge), _state_of(run))[0]


@inlined
def _state_of(run: Run) -> tuple[int, int, int]:
    return run["pace"], run["expected"], run["clock"]


@inlined
def _pace(node: Hardware, controllers: Controllers, row: int, run: Run, reading: int) -> None:
    law, has_begun = controllers.laws[row], run["has_begun"]
    if controllers.reset_at_s >= 0:
        day = int((run["tick"] * node.tick_s - controllers.reset_at_s) * (1 / DAY_S) + 1)
        has_begun, run["memory"][0] = has_begun and day == run["memory"][0], day
    state = _state_of(run) if has_begun else pace.state_at_boot(law)
    zone, state = pace.choose(law, run["zone"], int(reading * controllers.gauge), state)
    run["pace"], run["expected"], run["clock"] = pace.account(law, zone, 1, state)
    run["zone"], run["has_begun"] = zone, 1


@inlined
def _budget_j(node: Hardware, controllers: Controllers, tuning: Floats, run: Run, reading: int) -> float:
    if controllers.kind == _ENERGY_NEUTRAL:
        return budgeting.energy_neutral_budget(node, tuning, run)
    charge = (reading * controllers.gauge - tuning[budgeting.EMPTY]) / tuning[budgeting.SPAN]
    is_new, slept_s, run["has_begun"] = not run["has_begun"], run["ticks"] * node.tick_s, 1
    if controllers.kind == ASTAR:
        return budgeting.astar_budget(tuning, run["memory"], is_new, charge, slept_s)
    return budgeting.eno_max_budget(tuning, run["memory"], is_new, charge, slept_s)
