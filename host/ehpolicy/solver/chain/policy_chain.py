"""The exact long-run behaviour of one policy."""

from dataclasses import replace

import numpy as np

from ehpolicy import core
from ehpolicy.model import Model, Policy
from ehpolicy.model.caching import cached_property
from ehpolicy.model.charging import check_chain_cells
from ehpolicy.model.outcome import Trap
from ehpolicy.model.spec import Bools, Floats, Ints
from ehpolicy.solver.chain.banded import ClosedClass, Factored

_WORK_WHEN_QUICK, _FEWEST_EVALUATIONS = 1e10, 30
_WORK_A_CHAIN, _WORK_A_MOVE, _WORK_A_CELL = 1_500_000, 1000, 10


def affordable_evaluations(model: Model) -> int:
    """Return how many chains a quick search may solve. Each costs its states times its band squared."""
    count = model.charging.kernel.count
    return int(max(_WORK_WHEN_QUICK / (count.size * (count.mean() * model.modes) ** 2), _FEWEST_EVALUATIONS))


class PolicyChain:
    """The Markov chain of one table on one model.

    A *slot* is a level together with the zone that hysteresis holds, and a *state* is a slot in a harvest
    mode. A *choice* is a zone that the node may read in a slot, and a *move* is what paying for it leaves.
    """

    def __init__(self, model: Model, policy: Policy) -> None:
        self.model, self.policy = model, policy
        rises, falls = model.sensor.levels_of(policy)
        self._comparators = core.Comparators(noise=model.sensor.noise, rises=rises, falls=falls)
        self._has_hysteresis = bool((falls < rises).any())
        levels = np.arange(model.capacity + 1)
        if self._has_hysteresis or model.sensor.noise[-1]:
            lowest, highest = _possible_zones(self._comparators, levels)
            check_chain_cells(int(((highest - lowest + 1.0) ** (3 if self._has_hysteresis else 1)).sum()) * 8)
        if not self._has_hysteresis:
            lowest = highest = np.zeros_like(levels)
        slots = highest - lowest + 1
        self._layout = core.SlotLayout(offsets=np.concatenate(([0], slots.cumsum())), lowest_zones=lowest)
        self.slot_levels: Ints = levels.repeat(slots)
        held = np.arange(len(self.slot_levels)) + (lowest - self._layout.offsets[:-1])[self.slot_levels]
        self.choice_slots, self.choice_zones, self.choice_chances = _read_zones(
            self._comparators, self.slot_levels, held
        )
        self.choice_levels: Ints = self.slot_levels[self.choice_slots]
        self.choice_actions: Ints = np.array(policy.actions)[self.choice_zones]
        self.choice_paid = self.choice_levels >= model.needs[self.choice_actions]
        self.moves, self._move_choices = self._moves()
        # A row spans at least what is paid, so a dear policy is refused before the charging step is built.
        paid = self.slot_levels[self.moves.states // model.modes] - self.moves.lefts
        check_chain_cells(int(paid @ self.moves.chances) * model.modes)
        self.work = _WORK_A_CHAIN + _WORK_A_MOVE * len(paid)
        """The work so far, in multiplications or what takes as long."""

    def start_state(self, level: int) -> int:
        """Return the state at this level with every comparator off, and the harvest in its first mode."""
        return int(self._layout.offsets[level]) * self.model.modes

    def matrix(self, choice_weights: Floats | None = None) -> core.Banded:
        """Return the transition matrix, with each entry times any weight on the choice that it comes from."""
        kernel, moves = self.model.charging.kernel, self.moves
        if choice_weights is not None:
            moves = replace(moves, chances=moves.chances * choice_weights[self._move_choices])
        first, last, base = np.empty((3, len(self.slot_levels) * self.model.modes), np.int64)
        cells = core.chain_find_band(
            kernel=kernel, layout=self._layout, moves=moves, first=first, last=last, base=base
        )
        check_chain_cells(cells)
        matrix = core.Banded(first=first, last=last, base=base, cells=np.zeros(cells))
        core.chain_assemble(kernel=kernel, layout=self._layout, moves=moves, matrix=matrix)
        return matrix

    @cached_property
    def classes(self) -> list[ClosedClass]:
        return self._classes_from(self.model.initial_level)

    @cached_property
    def state_shares(self) -> Floats:
        shares = np.zeros(len(self.slot_levels) * self.model.modes)
        for chance, states, stationary in self.classes:
            shares[states] = chance * stationary
        return shares

    @cached_property
    def choice_shares(self) -> Floats:
        """The long-run share of frames in which each choice is made."""
        slot_shares: Floats = self.state_shares.reshape(-1, self.model.modes).sum(axis=1)
        return slot_shares[self.choice_slots] * self.choice_chances

    @cached_property
    def choice_rewards(self) -> Floats:
        return self.model.rewards[self.choice_actions] * self.choice_paid

    @property
    def reward(self) -> float:
        return float((self.choice_shares * self.choice_rewards).sum())

    @property
    def failure_rate(self) -> float:
        return float(self.choice_shares[~self.choice_paid & (self.choice_actions > 0)].sum())

    @cached_property
    def time_at_or_below(self) -> Floats:
        """For each level, the share of frames in which paying leaves no more than that level."""
        shares = self.state_shares[self.moves.states] * self.moves.chances
        return np.asarray(np.bincount(self.moves.lefts, shares, self.model.capacity + 1).cumsum())

    @property
    def time_too_low(self) -> float:
        """The share of frames in which the store is below `limits.min_voltage`."""
        level = min(self.model.min_level, self.model.capacity + 1)
        return float(self.time_at_or_below[level - 1]) if level else 0.0

    def flows(self) -> dict[str, float]:
        """Return where the energy goes, in quanta a frame, by the names of `Outcome.flows`."""
        model, moves, charging, shares = self.model, self.moves, self.model.charging, self.choice_shares
        modes, move_shares = moves.states % model.modes, self.state_shares[moves.states] * moves.chances
        spent = np.where(self.choice_paid, model.costs[self.choice_actions], self.choice_levels)
        waking = np.minimum(spent, model.costs[0])
        return {
            "harvest": move_shares @ charging.mean_arrival[modes],
            "stored": 0.0,
            "radio": shares @ ((spent - waking) * self.choice_paid),
            "waking": shares @ waking,
            "failed": shares @ ((spent - waking) * ~self.choice_paid),
            "drained": move_shares @ charging.drained[modes, moves.lefts],
            "spilled": move_shares @ charging.spilled[modes, moves.lefts],
        }

    def by_state(self, choice_values: Floats) -> Floats:
        """Return each state's mean of a value that is given for each choice."""
        by_slot = np.bincount(self.choice_slots, self.choice_chances * choice_values, len(self.slot_levels))
        return np.repeat(by_slot, self.model.modes).astype(float)

    def traps(self, from_level: int) -> list[Trap]:
        """Return the closed classes that earn nothing, and that the node can reach from this level."""
        classes = self.classes if from_level == self.model.initial_level else self._classes_from(from_level)
        rewards, levels = self.by_state(self.choice_rewards), np.repeat(self.slot_levels, self.model.modes)
        return [
            Trap(lowest_level=int(levels[states[0]]), highest_level=int(levels[states[-1]]), chance=chance)
            for chance, states, _ in classes
            if not rewards[states].any()
        ]

    def frames_from_empty(self) -> tuple[float, float]:
        """Return the mean frames to a state in which a packet is likelier than not, and to half charge."""
        sends = self.by_state((self.choice_paid & (self.choice_actions > 0)).astype(float)) >= 0.5
        is_half_full = np.repeat(self.slot_levels, self.model.modes) > self.model.capacity / 2
        return self._frames_until(sends), self._frames_until(is_half_full)

    def _classes_from(self, level: int) -> list[ClosedClass]:
        factored = Factored(matrix := self.matrix())
        self.work += factored.work + _WORK_A_CELL * len(matrix.cells)
        return factored.closed_classes(self.start_state(level))

    def _frames_until(self, is_target: Bools) -> float:
        """Return the mean frames from empty to any target state, or infinity if it may miss them all."""
        if is_target[start := self.start_state(0)]:
            return 0.0
        matrix = self.matrix()
        core.banded_make_absorbing(matrix=matrix, states=np.flatnonzero(is_target))
        factored = Factored(matrix)
        visits, scale = factored.visits_from(start)
        visits[is_target] = 0
        return np.inf if scale == 0 or visits[factored.pivots == 0].any() else float(visits.sum()) / scale

    def _moves(self) -> tuple[core.ChainMoves, Ints]:
        """Return every move, and the choice that each comes from."""
        model, actions, paid = self.model, self.choice_actions, self.choice_paid
        choices, zones, chances = np.arange(len(actions)), self.choice_zones, self.choice_chances
        lefts = (self.choice_levels - model.whole_costs[actions]) * paid
        extra_chances = model.extra_chances[actions] * paid
        if len(dearer := np.flatnonzero(extra_chances)):
            choices, zones = np.concatenate((choices, dearer)), np.concatenate((zones, zones[dearer]))
            lefts = np.concatenate((lefts, lefts[dearer] - 1))
            chances = np.concatenate((chances * (1 - extra_chances), (chances * extra_chances)[dearer]))
        if self._has_hysteresis:  # the comparators follow the level after paying too
            rows, zones, zone_chances = _read_zones(self._comparators, lefts, zones)
            choices, lefts, chances = choices[rows], lefts[rows], chances[rows] * zone_chances
        states, modes = self.choice_slots[choices], model.modes
        if modes > 1:
            states = (states[:, None] * modes + np.arange(modes)).ravel()
            choices, lefts, zones = choices.repeat(modes), lefts.repeat(modes), zones.repeat(modes)
            chances = chances.repeat(modes)
        return core.ChainMoves(states=states, lefts=lefts, held_zones=zones, chances=chances), choices


def _possible_zones(comparators: core.Comparators, levels: Ints) -> tuple[Ints, Ints]:
    """Return the lowest and the highest zone that a reading at each level can leave the node in."""
    reach, middles = core.NOISE_REACH * comparators.noise[levels], levels + 0.5
    lowest = comparators.rises.searchsorted(middles - reach)
    return lowest, comparators.falls.searchsorted(middles + reach, "right")


def _read_zones(comparators: core.Comparators, levels: Ints, held: Ints) -> tuple[Ints, Ints, Floats]:
    """Read once at each level from zone `held`. Return each outcome's index into levels, zone and chance."""
    lowest, highest = _possible_zones(comparators, levels)
    room = int((highest - lowest).sum()) + len(levels)
    indices, zones, chances = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    rows = core.chain_read_zones(
        comparators=comparators,
        readings=core.ZoneReadings(
            levels=levels, held_zones=held, lowest_zones=lowest, highest_zones=highest
        ),
        out=core.ZoneChances(readings=indices, zones=zones, chances=chances),
    )
    return indices[:rows], zones[:rows], chances[:rows]
