"""What a search learns of its candidates. It only proposes: no figure that a user sees comes from here.

Tables go through the core's side-by-side replay, in which each lane may have a table, a case and a light of
its own. Each rival gets a coarse run of the exact replay.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ehpolicy import core
from ehpolicy.model import Model
from ehpolicy.model.caching import cached_property
from ehpolicy.model.node import Runs, node_of
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.solver.clock import checkpoint
from ehpolicy.solver.parallel import mapped
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import MOST_PASSES_IN_A_SEARCH, Replayer
from ehpolicy.solver.replay.starts import recovery_breaches

LANES = 16
"""So many tables take no longer than one."""
# The quick replay follows a clock that is off by up to this share as more or less spending.
_SMALL_CLOCK_ERROR = 0.06
_LANE = core.dtype_of(core.Lane)
_ONLY_ROW = np.zeros(1, np.int64)


@dataclass(frozen=True, eq=False)
class Conditions:
    """A case as a search tries it. With `exact`, it is replayed as the sign-off does."""

    model: Model
    light: float = 1.0
    """A factor on the delivered harvest."""
    daily_reset_s: float = -1.0
    exact: bool = False
    from_flat: bool = False
    """Whether it is the node's recovery that is tried, and not the limits on a running one."""

    @property
    def runs_side_by_side(self) -> bool:
        return not (self.exact or self.from_flat)

    @cached_property
    def weather(self) -> object:
        """Conditions that have the same can share a side-by-side replay."""
        return self.model if self.model.harvest.converter else self.model.harvest.recording

    @cached_property
    def node(self) -> core.Node:
        """Without a converter, the harvest's scale is left to the lane's light."""
        harvest, clock = self.model.harvest, self._clock_as_spending
        node = node_of(
            self.model, steps_to_fill=1, harvest=harvest if harvest.converter else replace(harvest, scale=1.0)
        )
        for name in ("ticks", "gap_s"):
            node.actions[name] /= clock
        limits = replace(node.limits, max_silence_s=node.limits.max_silence_s / clock)
        return replace(node, limits=limits, least_ticks=node.least_ticks / clock)

    @property
    def _clock_as_spending(self) -> float:
        """The part of the clock's error that is left to the lane's spending."""
        clock = self.model.spec.clock
        return clock if abs(clock - 1) <= _SMALL_CLOCK_ERROR else 1.0

    @cached_property
    def lane(self) -> Runs:
        lane, model = np.zeros(1, _LANE), self.model
        lane["light"] = self.light * (1.0 if model.harvest.converter else model.harvest.scale)
        lane["initial_j"], lane["allowed_failure_rate"] = model.initial_j, model.allowed_failure_rate()
        lane["daily_reset_s"], lane["spending"] = self.daily_reset_s, 1 / self._clock_as_spending
        return lane

    @cached_property
    def coarse_replayer(self) -> Replayer:
        return Replayer(self.model, for_a_search=True)


def first_pass(controllers: Controllers, conditions: Conditions) -> Runs:
    """Return each controller's `reward`, `wakes`, `longest_silence` and `breach`, over one pass."""
    rows = np.arange(len(controllers))
    if controllers.kind == core.TABLE:
        return _side_by_side(
            controllers, conditions.model, [conditions], rows, 1.0, passes=1, stops=False
        ).ravel()
    replayer, estimates = conditions.coarse_replayer, np.zeros(len(rows), _LANE)
    runs = replayer.first_pass(controllers)
    for name in ("reward", "wakes", "longest_silence"):
        estimates[name] = runs[name]
    estimates["breach"] = replayer.breach(runs)
    return estimates


def worst_service(
    tables: Controllers, source: Model, conditions: Sequence[Conditions]
) -> tuple[Floats, Floats]:
    """Return each table's lowest reward and longest silence in the conditions, over one pass."""
    rows, untried, lanes = np.arange(len(tables)), list(conditions), []
    while untried:
        together = _taken_together(untried, tables, most=len(untried))
        lanes.append(_side_by_side(tables, source, together, rows, 1.0, passes=1, stops=False))
    return np.concatenate(lanes)["reward"].min(axis=0), np.concatenate(lanes)["longest_silence"].max(axis=0)


def worst_breaches(
    controllers: Controllers,
    source: Model,
    conditions: list[Conditions],
    rows: Ints = _ONLY_ROW,
    *,
    lights: Floats | float = 1.0,
    enough: float = 0.0,
    only_whether: bool = False,
) -> Floats:
    """Return by how far each of the `rows` misses the limits in the worst of the `conditions`.

    The controllers are stated for `source`. A row is dropped once its breach is more than `enough`. The
    conditions that drop the last row move to the front of the list, as the next rows may well fail there too.
    It is quicker to learn `only_whether` a limit is missed, and then any number above 0 says so.
    """
    worst, lights, untried = np.zeros(len(rows)), np.broadcast_to(lights, len(rows)), conditions.copy()
    while untried and len(left := np.flatnonzero(worst <= enough)):
        together = _taken_together(untried, controllers, most=max(LANES // len(left), 1))
        breaches = _breaches(controllers, source, together, rows[left], lights[left], only_whether)
        worst[left] = np.maximum(worst[left], breaches.max(axis=0))
        if (worst > enough).all():
            conditions.insert(0, conditions.pop(conditions.index(together[breaches.sum(axis=1).argmax()])))
    return worst


def failed_in(
    controller: Controllers, source: Model, conditions: Sequence[Conditions]
) -> Iterator[Conditions]:
    """Return the conditions in which a single controller misses a limit, which are tried on demand."""
    untried, groups = list(conditions), []
    while untried:
        groups.append(_taken_together(untried, controller, most=LANES))

    def failed(together: list[Conditions]) -> list[Conditions]:
        breaches = _breaches(controller, source, together, _ONLY_ROW, np.ones(1), only_whether=True)
        return list(itertools.compress(together, breaches[:, 0] > 0))

    is_slow = len(groups) > 1 and groups[0][0].exact
    return itertools.chain.from_iterable(mapped(failed, groups) if is_slow else map(failed, groups))


def _taken_together(untried: list[Conditions], controllers: Controllers, *, most: int) -> list[Conditions]:
    """Remove the first from the list, with any others that can run beside it."""
    first = untried[0]
    if not first.runs_side_by_side or controllers.kind != core.TABLE:
        return [untried.pop(0)]
    together = [
        *itertools.islice(
            (one for one in untried if one.weather is first.weather and one.runs_side_by_side), most
        )
    ]
    for one in together:
        untried.remove(one)
    return together


def _breaches(
    controllers: Controllers,
    source: Model,
    together: list[Conditions],
    rows: Ints,
    lights: Floats,
    only_whether: bool,
) -> Floats:
    """Return by how far the limits are missed, with a row for each of the conditions."""
    first = together[0]
    if controllers.kind == core.TABLE and first.runs_side_by_side:
        repeats = first.model.harvest.repeats and first.model.spec.limits.bind_a_running_node
        passes = MOST_PASSES_IN_A_SEARCH if repeats else 1
        lanes = _side_by_side(controllers, source, together, rows, lights, passes=passes, stops=only_whether)
        return lanes["breach"]
    # A recovery takes only days, and a dawn that is missed by a little costs a whole one.
    replayer = Replayer(first.model) if first.exact or first.from_flat else first.coarse_replayer
    carried = replace(controllers.rescale_table(source, first.model), daily_reset_s=first.daily_reset_s)
    if first.from_flat:
        # It takes no part in the margin. If it allowed none, a fit would give up that of a running node too.
        return recovery_breaches(replayer, carried.rows(rows.tolist()))[None]
    pairs = zip(rows.tolist(), (lights * first.light).tolist(), strict=True)
    return np.array([[replayer.worst_breach(carried.rows([row]), light) for row, light in pairs]])


def _side_by_side(
    tables: Controllers,
    source: Model,
    together: list[Conditions],
    rows: Ints,
    lights: Floats | float,
    *,
    passes: int,
    stops: bool,
) -> Runs:
    """Return the core's lanes, by conditions and row."""
    lanes = np.empty((len(together), len(rows)), _LANE)
    for number, one in enumerate(together):
        lanes[number] = one.lane
    lanes["variant"] = np.arange(len(together))[:, None]
    lanes["reading_scale"] = [
        [tables.reading_scale * one.model.reading_scale_for(source)] for one in together
    ]
    lanes["light"] *= lights
    actions = np.concatenate([one.model.actions_for(source, tables.actions[rows]) for one in together])
    variants, all_rows = [one.node for one in together], np.tile(rows, len(together))
    laws, costs = tables.pace_laws
    for first in range(0, lanes.size, LANES):
        checkpoint()
        some = all_rows[first : first + LANES]
        candidates = core.Candidates(
            actions=actions[first : first + LANES],
            rises=tables.rises[some],
            falls=tables.falls[some],
            laws=laws[some] if tables.paces else laws,
            packet_costs=costs[some] if tables.paces else costs,
        )
        core.replay_side_by_side(
            variants=variants,
            candidates=candidates,
            lanes=lanes.ravel()[first : first + LANES],
            most_passes=passes,
            stops_at_a_miss=stops,
        )
    return lanes
