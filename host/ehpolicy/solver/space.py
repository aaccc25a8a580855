"""The tables that a search may choose from.

A search sees a table as a *point*: a tuple of each zone's *rank*, followed by each threshold as a level. A
rank stands for an action, the cheapest first, and for the optional loads that are on with it. Every point in
a space suits the sensor, and keeps the promise of no failures where the scenario asks for that.
"""

import math
from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate, pairwise, product
from random import Random

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.grid import SLACK
from ehpolicy.model.spec import Floats, Ints

Point = tuple[int, ...]

# With one zone a level there is too much for local search, so it places up to this many.
_ZONES_FOR_EXACT_LEVEL = 32
_MOST_FIXED_RATES = 64
# Thresholds to try above `limits.min_voltage` or cut-off, in shares of the store above it.
_ABOVE_THE_LIMIT = (0.02, 0.05, 0.1, 0.2, 0.35, 0.6)
# How far to raise the thresholds of a table that just misses a limit, in shares of the store.
_RAISES = (0.004, 0.008, 0.015, 0.025, 0.04, 0.06, 0.09, 0.13, 0.2, 0.3, 0.5)
# How far below and above a threshold a new zone may reach, in shares of the store.
_NEW_ZONES = ((0.0, 0.02), (0.0, 0.2), (0.02, 0.02), (0.06, 0.02), (0.15, 0.08))
_ROOM_FOR_A_ZONE = 0.01


def undominated_actions(model: Model) -> Ints:
    """Return the actions by cost, without any that a cheaper one with no more voltage sag earns as much as.

    An interval longer than the allowed silence is left out too. With `limits.packet_rate`, one that sends
    more packets stays.
    """
    usable, reserves_j, kept = model.actions_by_cost(), model.reserves_j, [0]
    if model.has_intervals and (silence_s := model.spec.limits.max_silence_s):
        frame_s = model.spec.frame_s * max(model.spec.tolerance.clock)
        in_time = usable[frame_s / model.wakes[usable] <= silence_s * (1 + SLACK)]
        usable = in_time if in_time.any() else usable
    packets = model.packets_per_frame * bool(model.spec.limits.packets_per_s)
    for action in usable[np.lexsort((model.rewards[usable], model.spending_j[usable]))].tolist():
        # Where only the reward counts, the last one that was kept earns most.
        cheaper = kept[1:] if reserves_j.any() or packets.any() else kept[1:][-1:]
        earns_as_much = (model.rewards[cheaper] >= model.rewards[action]) & (
            packets[cheaper] >= packets[action]
        )
        if action and not (earns_as_much & (reserves_j[cheaper] <= reserves_j[action])).any():
            kept.append(action)
    return np.array(kept)


def merge_equal_zones(policy: Policy) -> Policy:
    """Return the table without the thresholds at which neither its action nor its loads change."""
    does = list(zip(policy.actions, policy.loads or policy.actions, strict=True))
    changes = [zone for zone in range(1, len(does)) if does[zone] != does[zone - 1]]
    return _of_zones(policy, [0, *changes], thresholds=[policy.thresholds[zone - 1] for zone in changes])


def _of_zones(policy: Policy, zones: Sequence[int], *, thresholds: Sequence[int]) -> Policy:
    """Return a table with other thresholds, each of whose zones is a copy of one of these `zones`."""
    loads = tuple(policy.loads[zone] for zone in zones) if policy.loads else ()
    return Policy(tuple(thresholds), tuple(policy.actions[zone] for zone in zones), loads=loads)


def _ranks(model: Model, actions: Ints) -> tuple[Ints, Ints, Floats]:
    """Return each rank's action, its mask of optional loads, and what those loads take in a frame.

    The order is: idle; the slowest rate; that with one more load at a time, the cheapest first; and then the
    faster rates, with every load on. A node without a radio has no use for idling.
    """
    spec, half_full_v = model.spec, float(model.grid.volts(np.array(model.capacity / 2)))
    costs_j = [load.mean_drain.at(half_full_v) * spec.frame_s for load in spec.optional_loads]
    bits = sorted(range(len(costs_j)), key=costs_j.__getitem__)
    masks = np.array([0, *accumulate(1 << bit for bit in bits)])
    loads_j = np.array([0.0, *accumulate(costs_j[bit] for bit in bits)])
    pairs = [(0, 0), *product(actions[1:2], range(len(masks))), *product(actions[2:], [len(bits)])]
    ranked, loads_on = np.array(pairs if model.actions.has_radio else pairs[1:] or pairs).T
    return ranked, masks[loads_on], loads_j[loads_on]


def cheapest_tables(model: Model) -> list[Policy]:
    """Return the tables that only idle or take the cheapest action, which are likeliest to meet a limit."""
    space = Space(model, for_local_search=True)
    return [space.policy(point) for point in dict.fromkeys(space.cheapest_points())]


class Space:
    """The allowed points of one model. `lowest` and `highest` bound each of their variables."""

    def __init__(self, model: Model, for_local_search: bool = False, zones: int = 0) -> None:
        """A space for local search is monotone: a fuller store never takes a cheaper action.

        Where the search places the thresholds, it may ask for fewer `zones` than the sensor has.
        """
        self.model, self.is_monotone, sensor = model, for_local_search, model.sensor
        usable = undominated_actions(model) if for_local_search else model.actions_by_cost()
        self.actions, self._masks, loads_j = _ranks(model, usable)
        self._spending_j = model.spending_j[self.actions] + loads_j
        self.zones, thresholds, places = sensor.zones, sensor.thresholds, sensor.places
        if for_local_search and sensor.perfect:
            places, self.zones = sensor.places_for(min(_ZONES_FOR_EXACT_LEVEL, sensor.zones))
            thresholds = None
        self.zones, self.places_thresholds = zones or self.zones, thresholds is None
        costs_j = (model.costs_j * model.wakes)[self.actions] + loads_j
        self._log_costs: list[float] = np.log(costs_j[1:].clip(1e-300)).tolist()
        self.least_thresholds = self._least_thresholds()
        self._places = places
        if thresholds is None:
            lowest = places.lowest(sensor.lowest_threshold, self.zones - 1)
            highest = places.highest(sensor.highest_threshold, self.zones - 1)
        else:
            lowest = highest = list(thresholds)
        self.lowest: Point = (*[0] * self.zones, *lowest)
        self.highest: Point = (*[len(self.actions) - 1] * self.zones, *highest)

    def _least_thresholds(self) -> list[int]:
        """Return the lowest threshold of each rank. The lowest zone can always take rank 0."""
        least = np.zeros(len(self.actions), np.int64)
        for mask in set(self._masks.tolist()):
            ranks = np.flatnonzero(self._masks[1:] == mask) + 1
            least[ranks] = self.model.least_thresholds_with(loads=mask)[self.actions[ranks]]
        return list(least.tolist())

    def policy(self, point: Point) -> Policy:
        """Return the table that a point stands for."""
        ranks = list(point[: self.zones])
        loads = tuple(self._masks[ranks].tolist()) if self.model.spec.optional_loads else ()
        return Policy(point[self.zones :], tuple(self.actions[ranks].tolist()), loads=loads)

    def _ranks_of(self, policy: Policy) -> list[int]:
        """Return, for each zone, the highest rank that has its action and no further loads, or else 0."""
        ranks = []
        for zone, action in enumerate(policy.actions):
            further = self._masks & ~policy.loads[zone] if policy.loads else 0
            ranks.append(int(np.flatnonzero((self.actions == action) & (further == 0)).max(initial=0)))
        return ranks

    def point_near(self, policy: Policy) -> Point:
        """Return the allowed point that is nearest to a table, which may have fewer zones."""
        policy = self._padded(policy) if len(policy.actions) < self.zones else policy
        return self.nearest_allowed([*self._ranks_of(policy), *policy.thresholds])

    def moved(self, variable: int, value: int, step: int) -> int:
        """Return a variable's value after a step.

        In local search, a long step multiplies an action's cost, however unevenly the actions are spaced.
        """
        costs = self._log_costs
        if not self.is_monotone or variable >= self.zones or abs(step) <= 1 or not 0 < value <= len(costs):
            return value + step
        wanted = costs[value - 1] + (costs[-1] - costs[0]) * step / len(costs)
        if step > 0:
            return max(bisect(costs, wanted), value + 1)
        return min(bisect(costs, wanted) + 1, value - 1)

    def _padded(self, policy: Policy) -> Policy:
        """Return the same decisions in this space's count of zones, by halving the widest zone repeatedly."""
        if not self.places_thresholds:
            return policy
        merged = merge_equal_zones(policy)
        edges, zones = list(merged.thresholds), list(range(len(merged.actions)))
        sensor, places = self.model.sensor, self._places
        while len(zones) < self.zones:
            ends = np.array([sensor.lowest_threshold - 1, *edges, sensor.highest_threshold + 1])
            lowest = np.r_[places.at_or_above[ends[0] + 1], places.after[edges]]
            highest = np.r_[places.before[edges], places.at_or_below[ends[-1] - 1]]
            zone = int(np.where(lowest <= highest, np.diff(ends), 0).argmax())
            middle = places.at_or_above[(ends[zone] + ends[zone + 1]) // 2]
            edges.insert(zone, int(min(max(middle, lowest[zone]), highest[zone])))
            zones.insert(zone, zones[zone])
        return _of_zones(merged, zones, thresholds=edges)

    def with_all_zones(self, policy: Policy) -> Policy:
        """Return the same decisions in this space's count of zones, or in fewer if those have no room."""
        padded, merged = self.policy(self.point_near(self._padded(policy))), merge_equal_zones(policy)
        return padded if merge_equal_zones(padded) == merged else merged

    def splits(self, policy: Policy) -> list[Point]:
        """Return starts that add a zone to a table with one fewer.

        The new zone lies across a threshold or the top of the store, with an action between its neighbours'.
        Optional loads leave no room for a dearer zone, so their thresholds are also tried a little higher.
        """
        if not policy.loads:
            return self._splits(policy)
        room = math.ceil(_ROOM_FOR_A_ZONE * self.model.capacity)
        higher = policy._replace(thresholds=tuple(level + room for level in policy.thresholds))
        points = self._splits(policy) + self._splits(higher)
        # A zone that only copies its neighbour would be the best start, and lead nowhere.
        variety = [len(set(point[: self.zones])) for point in points]
        return [point for point, ranks in zip(points, variety, strict=True) if ranks == max(variety)]

    def _splits(self, policy: Policy) -> list[Point]:
        ranks, points = self._ranks_of(policy), []
        edges, capacity = [0, *policy.thresholds, self.model.capacity], self.model.capacity
        for zone, (below, above) in enumerate(pairwise([*ranks, len(self.actions)]), 1):
            between = {below + 1, round(math.sqrt(max(below, 1) * above)), above - 1}
            for rank, (down, up) in product(sorted(between), _NEW_ZONES):
                across = edges[zone] - round(down * capacity), edges[zone] + round(up * capacity)
                moved = [*edges[1:zone], *across, *edges[zone + 1 : -1]][: len(ranks)]
                points.append(self.nearest_allowed([*ranks[:zone], rank, *ranks[zone:], *moved], zone))
        return points

    def more_cautious_points(self, point: Point) -> list[Point]:
        """Return the point with one threshold raised by various amounts, alone or with all those above."""
        points = []
        for first, share in product(range(self.zones, len(point)), _RAISES):
            raised = [level + math.ceil(share * self.model.capacity) for level in point[first:]]
            points.append(self.nearest_allowed([*point[:first], raised[0], *point[first + 1 :]]))
            points.append(self.nearest_allowed([*point[:first], *raised]))
        return points

    def cheapest_points(self) -> list[Point]:
        """Return the points that idle below some threshold, and take the cheapest action above it.

        Where that is too slow for `limits.packet_rate`, those with the cheapest that is fast enough follow.
        """
        is_fast_enough = self.model.is_fast_enough[self.actions[1:]]
        ranks = dict.fromkeys([1, 1 + int(is_fast_enough.argmax())] if is_fast_enough.any() else [1])
        return [point for rank in ranks for point in self._idling_or(rank)]

    def _idling_or(self, rank: int) -> list[Point]:
        model, zones = self.model, self.zones
        lowest, highest = self.lowest[zones:], self.highest[zones:]
        points = [
            self._one_rate(rank, idle_zones=zones, edges=lowest),
            self._one_rate(rank, idle_zones=0, edges=lowest),
            self._one_rate(rank, idle_zones=1, edges=lowest),
            self._one_rate(rank, idle_zones=zones - 1, edges=highest),
        ]
        if model.spec.limits.min_voltage_v or model.spec.limits.must_live:
            floor = max(model.min_charge_j / model.grid.quantum_j, 0)
            levels = (math.ceil(floor + share * (model.capacity - floor)) for share in _ABOVE_THE_LIMIT)
            points += [self._one_rate(rank, idle_zones=1, edges=(level,) * (zones - 1)) for level in levels]
        return points

    def fixed_rate_points(self) -> list[Point]:
        """Return each action from as low a charge as is allowed, with and without an idle zone below it."""
        ranks, edges = np.arange(1, len(self.actions)), self.lowest[self.zones :]
        if len(ranks) > _MOST_FIXED_RATES:
            ranks = np.geomspace(1, ranks[-1], _MOST_FIXED_RATES).round().astype(int)
        points = (self._one_rate(rank, idle, edges) for rank, idle in product(ranks.tolist(), (0, 1)))
        return list(dict.fromkeys(points))

    def _one_rate(self, rank: int, idle_zones: int, edges: Sequence[int]) -> Point:
        return self.nearest_allowed([0] * idle_zones + [rank] * (self.zones - idle_zones) + list(edges))

    def random_point(self, random: Random, mean_arrival_j: float) -> Point:
        """Draw a point whose actions cost about the mean harvest. Half of them idle only near empty."""
        wanted = sorted(mean_arrival_j * math.exp(random.gauss(-0.4, 1.1)) for _ in range(self.zones))
        ranks = [int(np.abs(self._spending_j - cost_j).argmin()) for cost_j in wanted]
        edges = sorted(random.randint(1, self.model.capacity) for _ in range(self.zones - 1))
        if edges and random.random() < 0.5:
            ranks[0], edges[0] = 0, int(edges[0] * random.random() ** 3)
        return self.nearest_allowed([*ranks, *edges])

    def nearest_allowed(self, point: Sequence[int], zone: int = 0) -> Point:
        """Move a point into the space. Where its order is broken, the neighbours of `zone` give way."""
        clipped = [
            min(max(x, low), high) for x, low, high in zip(point, self.lowest, self.highest, strict=True)
        ]
        ranks, edges, places = clipped[: self.zones], [0, *clipped[self.zones :]], self._places
        for below in reversed(range(zone)):
            edges[below] = min(edges[below], places.before.item(edges[below + 1]))
            ranks[below] = min(ranks[below], ranks[below + 1]) if self.is_monotone else ranks[below]
        for here in range(self.zones):
            if here and self.is_monotone:
                ranks[here] = max(ranks[here], ranks[here - 1])
            while self.least_thresholds[ranks[here]] > (self.highest[self.zones + here - 1] if here else 0):
                ranks[here] -= 1
            if here:
                least = max(places.after.item(edges[here - 1]), self.least_thresholds[ranks[here]])
                edges[here] = places.at_or_above.item(max(edges[here], least))
        return (*ranks, *edges[1:])
