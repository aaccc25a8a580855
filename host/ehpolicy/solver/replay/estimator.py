"""The quick replay, which scores a search's candidates. No figure that a user sees comes from here.

The core replays sixteen *lanes* side by side in vector code, and each lane has its own table, corner and
light. It approximates, as host/core/search/side_by_side.h says, and it runs on a trace whose steps have been
merged, and of many years only on the hardest. What cannot take a lane goes to the exact replay one at a time:
a case that asks for it, a start from flat, and the study's rival controllers, which it integrates coarsely.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ehpolicy import core
from ehpolicy.model import Model, build_model
from ehpolicy.model.caching import cached_property
from ehpolicy.model.node import Runs, node_of
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.solver.budget import checkpoint, parallel_map
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.hard_years import hardest_years
from ehpolicy.solver.replay.replayer import MOST_COARSE_PASSES, Replayer
from ehpolicy.solver.replay.starts import recovery_breaches

LANES = 16
"""This many tables take no longer than one."""
# A frame's steps are merged for as long as the energy so far stays right to this share of the store.
_TRACE_TOLERANCE = 0.005
# A clock that is off by up to this share is followed as more or less spending.
_SMALL_CLOCK_ERROR = 0.06
_LANE = core.dtype_of(core.Lane)
_ONLY_ROW = np.zeros(1, np.int64)


def simplify_trace(model: Model, *, keep_every_year: bool = False) -> Model:
    """Return the model with the fewer, longer steps of harvest, and the few years, that a search uses."""
    case = model.case if keep_every_year else hardest_years(model.case)
    return build_model(case.simplified(_TRACE_TOLERANCE))


@dataclass(frozen=True, eq=False)
class SearchCase:
    """A case, and the way in which a search replays it."""

    model: Model
    light: float = 1.0
    """A factor on the delivered harvest."""
    daily_reset_s: float = -1.0
    """The time of day at which a paced node loses its memory, unless it is below 0."""
    exact: bool = False
    """Whether it is replayed as the sign-off does."""
    from_flat: bool = False
    """Whether the node's recovery is tested, and not the limits on a running node."""

    def takes_a_lane(self, controllers: Controllers) -> bool:
        """Return whether these controllers go through this case in the quick replay."""
        return controllers.kind == core.TABLE and not (self.exact or self.from_flat)

    @cached_property
    def weather(self) -> object:
        """Cases for which this is equal can run side by side."""
        harvest = self.model.harvest
        return self.model if harvest.converter else (harvest.recording, harvest.spell)

    @cached_property
    def node(self) -> core.Node:
        """The node for a lane. That applies a small clock error, and the harvest's scale if it is linear."""
        harvest, clock = self.model.harvest, self._clock_as_spending
        harvest = harvest if harvest.converter else replace(harvest, scale=1.0)
        node = node_of(self.model, steps_to_fill=1, harvest=harvest)
        for name in ("ticks", "gap_s"):
            node.actions[name] /= clock
        limits = replace(node.limits, max_silence_s=node.limits.max_silence_s / clock)
        return replace(node, limits=limits, least_ticks=node.least_ticks / clock)

    @cached_property
    def lane(self) -> Runs:
        """The inputs of a lane that runs this case."""
        lane, model = np.zeros(1, _LANE), self.model
        lane["light"] = self.light * (1.0 if model.harvest.converter else model.harvest.scale)
        lane["initial_j"], lane["allowed_failure_rate"] = model.initial_j, model.allowed_failure_rate()
        lane["daily_reset_s"], lane["spending"] = self.daily_reset_s, 1 / self._clock_as_spending
        return lane

    @cached_property
    def coarse_replayer(self) -> Replayer:
        return Replayer(self.model, coarse=True)

    @property
    def _clock_as_spending(self) -> float:
        clock = self.model.spec.clock
        return clock if abs(clock - 1) <= _SMALL_CLOCK_ERROR else 1.0


def first_pass(controllers: Controllers, case: SearchCase) -> Runs:
    """Return each controller's estimates over one pass, such as `reward`. They are those of `core.Lane`."""
    return np.asarray(first_passes(controllers, [case])[0])


def first_passes(controllers: Controllers, weathers: Sequence[SearchCase]) -> Runs:
    """Return the figures of `first_pass` for one node in several weathers, indexed by weather and row."""
    lanes = _lanes_for(weathers, len(controllers))
    if controllers.kind != core.TABLE:
        for case, estimates in zip(weathers, lanes, strict=True):
            runs = case.coarse_replayer.first_pass(controllers)
            for name in ("reward", "wakes", "longest_silence"):
                estimates[name] = runs[name]
            estimates["breach"] = case.coarse_replayer.breach(runs)
        return lanes
    lanes["reading_scale"] = controllers.reading_scale
    for batch, candidates in _batches(controllers, np.arange(len(controllers)), controllers.actions):
        for case, batch_lanes in zip(weathers, lanes[:, batch], strict=True):
            core.replay_side_by_side(
                variants=[case.node],
                candidates=candidates,
                lanes=batch_lanes,
                most_passes=1,
                stops_at_a_miss=False,
            )
    return lanes


def worst_breaches(
    controllers: Controllers,
    cases: list[SearchCase],
    rows: Ints = _ONLY_ROW,
    *,
    lights: Floats | float = 1.0,
    enough: float = 0.0,
    stop_at_a_miss: bool = False,
) -> Floats:
    """Return by how far each of the `rows` misses the limits in the worst of the cases.

    Args:
        controllers: the candidates, which are rescaled to each case.
        cases: those to try, in order. The one that rejects the last row is moved to the front of this list,
            since the next candidates may well fail there too.
        rows: the controllers to replay. One may occur several times, with different lights.
        lights: a factor on the harvest for each row.
        enough: a row meets no further cases once its breach exceeds this.
        stop_at_a_miss: ends a replay at its first miss, so that a breach says only that there was one.
    """
    worst, lights, untried = np.zeros(len(rows)), np.full(len(rows), lights), cases.copy()
    while untried and len(left := np.flatnonzero(worst <= enough)):
        group = _pop_group(untried, controllers, most=max(LANES // len(left), 1))
        breaches = _breaches(controllers, group, rows[left], lights[left], stop_at_a_miss)
        worst[left] = np.maximum(worst[left], breaches.max(axis=0))
        if (worst > enough).all():
            cases.remove(decisive := group[breaches.sum(axis=1).argmax()])
            cases.insert(0, decisive)
    return worst


def failed_cases(controller: Controllers, cases: Iterable[SearchCase]) -> Iterator[SearchCase]:
    """Yield the cases in which a single controller misses a limit. They are replayed only on demand."""

    def failed(group: list[SearchCase]) -> list[SearchCase]:
        breaches = _breaches(controller, group, _ONLY_ROW, np.ones(1), stop_at_a_miss=True)
        return list(itertools.compress(group, breaches[:, 0] > 0))

    untried, groups = list(cases), []
    while untried:
        groups.append(_pop_group(untried, controller, most=LANES))
    is_slow = len(groups) > 1 and groups[0][0].exact
    return itertools.chain.from_iterable(parallel_map(failed, groups) if is_slow else map(failed, groups))


def _pop_group(untried: list[SearchCase], controllers: Controllers, *, most: int) -> list[SearchCase]:
    """Remove the first case from the list with those that can run beside it, and return up to `most`."""
    first = untried[0]
    if not first.takes_a_lane(controllers):
        return [untried.pop(0)]
    alike = (case for case in untried if case.weather == first.weather and case.takes_a_lane(controllers))
    group = list(itertools.islice(alike, most))
    for case in group:
        untried.remove(case)
    return group


def _breaches(
    controllers: Controllers, group: list[SearchCase], rows: Ints, lights: Floats, stop_at_a_miss: bool
) -> Floats:
    """Return the breaches of the `rows` in a group of cases, indexed by case and then by row."""
    case = group[0]
    if case.takes_a_lane(controllers):
        return _breaches_in_lanes(controllers, group, rows, lights, stop_at_a_miss)
    # A recovery is replayed exactly: it takes only days, and a dawn that is just missed costs a whole one.
    replayer = Replayer(case.model) if case.exact or case.from_flat else case.coarse_replayer
    rescaled = replace(controllers.for_case(case.model), daily_reset_s=case.daily_reset_s)
    if case.from_flat:
        # It ignores the light. If it allowed no margin, a fit would give up that of a running node too.
        return recovery_breaches(replayer, rescaled.rows(rows.tolist()))[None]
    pairs = zip(rows.tolist(), (lights * case.light).tolist(), strict=True)
    return np.array([[replayer.worst_breach(rescaled.rows([row]), light) for row, light in pairs]])


def _breaches_in_lanes(
    tables: Controllers, group: list[SearchCase], rows: Ints, lights: Floats, stop_at_a_miss: bool
) -> Floats:
    lanes, source, model = _lanes_for(group, len(rows)), tables.model, group[0].model
    repeats = model.harvest.repeats and model.spec.limits.apply_while_running
    environment = group[0].node.environment
    until_the_spell = (environment.spell.start_s + environment.spell.length_s) / environment.duration_s
    lanes["variant"] = np.arange(len(group))[:, None]
    lanes["reading_scale"] = [[tables.reading_scale * case.model.reading_scale_for(source)] for case in group]
    lanes["light"] *= lights
    actions = np.concatenate([case.model.actions_for(source, tables.actions[rows]) for case in group])
    for batch, candidates in _batches(tables, np.concatenate([rows] * len(group)), actions):
        core.replay_side_by_side(
            variants=[case.node for case in group],
            candidates=candidates,
            lanes=lanes.ravel()[batch],
            most_passes=math.floor(until_the_spell) + MOST_COARSE_PASSES if repeats else 1,
            stops_at_a_miss=stop_at_a_miss,
        )
    return lanes["breach"]


def _lanes_for(cases: Sequence[SearchCase], count: int) -> Runs:
    """Return a row of so many lanes for each case. Joining bytes is far quicker than joining records."""
    joined = bytearray().join(case.lane.tobytes() * count for case in cases)
    return np.frombuffer(joined, _LANE).reshape(len(cases), count)


def _batches(tables: Controllers, rows: Ints, actions: Ints) -> Iterator[tuple[slice, core.Candidates]]:
    """Yield the lanes that one call can take, and their tables. Each lane has a row and its own actions."""
    laws, costs = tables.pace_laws
    for first in range(0, len(rows), LANES):
        checkpoint()
        batch = slice(first, first + LANES)
        candidates = core.Candidates(
            actions=actions[batch],
            rises=tables.rises[rows[batch]],
            falls=tables.falls[rows[batch]],
            loads=tables.loads[rows[batch]] if len(tables.loads) else tables.loads,
            laws=laws[rows[batch]] if tables.paces else laws,
            packet_costs=costs[rows[batch]] if tables.paces else costs,
        )
        yield batch, candidates
