"""A priced node together with its harvest, its corners and its limits: what every evaluator works on."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from random import Random

import numpy as np

from ehpolicy import core, limits
from ehpolicy.errors import InputError
from ehpolicy.model import feasibility
from ehpolicy.model.arrivals import Arrivals, arrivals_of
from ehpolicy.model.board import ALL_LOADS
from ehpolicy.model.caching import cached_property
from ehpolicy.model.case import NOMINAL, Case
from ehpolicy.model.charging import Charging, build_charging
from ehpolicy.model.circuit import circuit_of
from ehpolicy.model.climate import Climates, climates_of
from ehpolicy.model.corners import (
    Corner,
    corners_in_spells,
    corners_of,
    drawn_corner,
    has_a_range,
    least_energy_corners,
)
from ehpolicy.model.grid import SLACK, nearest
from ehpolicy.model.prices import PricedNode
from ehpolicy.model.reserves import level_to_keep_j
from ehpolicy.model.restart import level_to_boot_j, restart_level_j
from ehpolicy.model.schedule import has_luck_in_its_loads
from ehpolicy.model.sensor import Policy
from ehpolicy.model.spec import TRUE_READING, Bools, Floats, IdealRadio, Ints
from ehpolicy.units import WEEK_S

# Integration steps across the whole store. With these, errors stay far below a quantum's rounding.
_STEPS_TO_FILL = 256
# A trace's histogram has thousands of arrivals, and merging those errs more than these fewer steps do.
_STEPS_TO_FILL_ON_A_TRACE = 32
# A grid is too coarse for an action under a quantum, or under _FEW_QUANTA where hardly any arrive in a frame.
_FEW_QUANTA, _TRICKLE_QUANTA = 4, 0.25
_CASES_BETWEEN_THE_CORNERS = 6


class Model(PricedNode, ABC):
    """One case on its grid. `build_model` makes one, and raises InputError for a node that cannot work."""

    def __init__(self, case: Case, charges_as: "Model | None" = None) -> None:
        """`charges_as` has the same store, drains and harvest, so its charging step serves this one too."""
        super().__init__(case.spec)
        self.case, self.harvest, self.modes = case, case.harvest, len(case.harvest.transitions)
        self._charges_as = charges_as if charges_as and charges_as.grid == self.grid else None
        self._needs_by_loads: dict[int, Floats] = {}
        self.boot_need_j, self.restart_j = level_to_boot_j(self), restart_level_j(self)
        if not case.age_s:  # a node that has grown too weak is no mistake in its scenario, but a miss
            feasibility.check(
                self, least_needs_j=self.least_needs_j, restart_j=self.restart_j, modes=self.modes
            )

    def with_spec(self, **changes: object) -> "Model":
        """Return the model after a change that leaves its charging alone, such as of the sensor or limits."""
        return type(self)(self.case.with_spec(**changes), charges_as=self)

    # What depends on the method of evaluation. The two subclasses in methods.py set these.

    rounds_to_grid: bool
    """Whether the level moves in whole quanta, a frame at a time."""
    simulates_noise: bool
    """Whether the sensor's noise is drawn reading by reading, so that its seed matters."""
    min_level = 0
    """The lowest level that keeps `limits.min_voltage`, or 0 where the voltage itself is followed."""
    starts_below_min_voltage = False
    """Whether `limits.min_voltage` can count only from the first packet."""
    is_a_mission = False
    """Whether the node need live only to the end of its trace."""
    repeats_sunlight = False
    """Whether the node lives through sunlight year after year, so that a bad year can be estimated."""
    other_cure_for_a_short_trace = ""

    @property
    @abstractmethod
    def least_needs_j(self) -> Floats:
        """The lowest level at which each action can succeed."""

    @abstractmethod
    def require_time_order(self, need: str) -> None:
        """Raise an InputError that starts with `need`, if the method does not know when things happen."""

    @abstractmethod
    def why_pace_does_not_apply(self) -> str | None:
        """Return the reason why this node cannot be paced, with its cure, or None if it can."""

    @abstractmethod
    def _quanta_needed(self, *, exact_costs: Floats, kept: Floats) -> Floats:
        """Return the quanta from which each action is paid for a whole frame, and leaves `kept` quanta."""

    def _harvest_factor_of(self, clock: float) -> float:
        """Return the factor on the harvest that goes with sleeps which are `clock` times as long."""
        return 1.0

    def _thresholds_against_boot_loops(self) -> Ints | int:
        """Return the lowest threshold of each action, where the method cannot see a boot loop by itself."""
        return 0

    # Charging on the grid.

    @cached_property
    def arrivals(self) -> tuple[Arrivals, ...]:
        if self._charges_as:
            return self._charges_as.arrivals
        return arrivals_of(self.harvest, self.grid, self.spec.grid)

    @cached_property
    def circuit(self) -> core.Circuit:
        """The store and its charger, as the chain integrates them."""
        steps = _STEPS_TO_FILL_ON_A_TRACE if self.harvest.recording else _STEPS_TO_FILL
        return circuit_of(self.spec, capacity_j=self.capacity * self.grid.quantum_j, steps_to_fill=steps)

    @cached_property
    def charging(self) -> Charging:
        if self._charges_as:
            return self._charges_as.charging
        return build_charging(self.circuit, self.grid, self.spec, self.arrivals, self.harvest.transitions)

    def in_frames(self, parts: int = 1) -> "Model":
        """Return the node with `parts` frames in its longest interval, at the same cost and reward."""
        spec, actions = self.spec, self.actions
        if not self.has_intervals:
            return self
        packets = actions.packets * np.rint(self.wakes / parts).astype(np.int64).clip(1)
        # One wake a frame is the node's own. The others count as part of the packets.
        in_a_frame = actions.packet.repeated(self.wakes).plus(spec.wake.repeated(self.wakes - 1))
        framed = replace(
            actions,
            packet=in_a_frame.repeated(1 / (parts * packets.clip(1))),
            rewards=actions.rewards / parts,
            packets=packets,
            intervals_ms=None,
            other_data_rates=(),
        )
        wake = spec.wake.repeated(1 / parts)
        return type(self)(self.case.with_spec(frame_s=spec.frame_s / parts, wake=wake, radio=framed))

    def is_coarse_for(self, policy: Policy) -> bool:
        """Return whether one of the policy's actions moves the level too little for the grid to follow."""
        costs = self.costs[[action for action in policy.actions if action]]
        can_be_finer = self.grid.has_joules and self.spec.grid.rounding == "split"
        trickles = max(mode.mean_quanta for mode in self.arrivals) < _TRICKLE_QUANTA
        return can_be_finer and bool((costs < (_FEW_QUANTA if trickles else 1 - SLACK)).any())

    # The same node with other parts.

    @cached_property
    def corners(self) -> tuple["Model", ...]:
        """This node at its tolerances' ends, ages and data rates, those with the least energy first."""
        corners = [] if self.case.is_off_nominal else corners_of(self.spec)
        what, cure = "tolerance: corners times levels is", "choose fewer grid.levels or tolerances"
        limits.check(len(corners) * self.capacity, limits.CORNER_LEVELS, what, cure)
        models, by_charging = list[Model](), dict[Corner, Model]()
        for corner in corners:
            charging = corner._replace(radio=1.0, reading=TRUE_READING, data_rate="")  # these leave it alone
            models.append(self.at(corner, charges_as=by_charging.get(charging)))
            by_charging.setdefault(charging, models[-1])
        return tuple(models)

    @cached_property
    def in_spells(self) -> tuple["Model", ...]:
        """This node in each of its spells, the least energy first. Only a table gives a spell its time."""
        return () if self.case.is_off_nominal else tuple(map(self.at, corners_in_spells(self.spec)))

    @cached_property
    def between_the_corners(self) -> tuple["Model", ...]:
        """A few nodes from anywhere within the tolerances."""
        return tuple(map(self.drawn, range(_CASES_BETWEEN_THE_CORNERS if has_a_range(self.spec) else 0)))

    @property
    def is_worn_out(self) -> bool:
        """Whether age has left the store too weak for any packet, or for a boot."""
        is_too_weak = max(self.least_needs_j[1:].min(), self.boot_need_j) > self.spec.store.capacity_j
        return bool(self.case.age_s and is_too_weak)

    @property
    def depends_on_a_seed(self) -> bool:
        """Whether another seed gives another run: with a noisy reading, or by the timing of the loads."""
        return self.simulates_noise and (any(self.spec.sensor.noise) or has_luck_in_its_loads(self.spec))

    def at(self, corner: Corner, *, noise_seed: int = 0, charges_as: "Model | None" = None) -> "Model":
        """Return this node with those parts, and with that draw of its noise and its random loads."""
        spec, own_name = self.spec, "" if self.case.name == NOMINAL else self.case.name
        draw = (
            f"{'random' if has_luck_in_its_loads(spec) else 'noise'} draw {noise_seed}" if noise_seed else ""
        )
        names, least_energy = (own_name, corner.name(spec), draw), self.least_energy_corners
        case = Case(
            name=", ".join(filter(None, names)) or NOMINAL,
            spec=corner.applied(spec, self.actions, noise_seed),
            harvest=self.harvest,
            is_off_nominal=True,
            has_least_energy=corner._replace(spell=None) in least_energy,
            is_slowest_to_fill=corner.is_slowest_to_fill(least_energy[0], spec.tolerance),
            spell=corner.spell,
        ).aged(corner.age_s)
        more_harvest = corner.harvest * corner.together.harvest * self._harvest_factor_of(corner.clock)
        try:
            return type(self)(case.with_harvest_times(more_harvest), charges_as)
        except InputError as error:
            key = "radio.lorawan.data_rate" if corner.data_rate else "tolerance"
            raise InputError(f"{key}: with {corner.name(spec)}: {error}") from None

    @cached_property
    def least_energy_corners(self) -> list[Corner]:
        return least_energy_corners(self.spec)

    def drawn(self, seed: int, near: Corner | None = None) -> "Model":
        """Return this node with random parts from within the tolerances, and with another seed."""
        corner = drawn_corner(self.spec, Random(seed), near)
        return self.at(corner, noise_seed=1 + seed if self.depends_on_a_seed else 0)

    def rescale_table(self, other: "Model", policy: Policy) -> Policy:
        """Convert the table of another case's policy to a policy on this node's grid."""
        if other is self:
            return policy
        rises, falls = (self._edges_for(other, edges) for edges in other.sensor.readings_of(policy))
        if pacing := policy.pacing:
            pacing = pacing._replace(reading_scale=pacing.reading_scale * self.reading_scale_for(other))
        actions = self.actions_for(other, np.array(policy.actions))
        return self.sensor.policy_at(rises, falls, actions)._replace(pacing=pacing, loads=policy.loads)

    def actions_for(self, other: "Model", actions: Ints) -> Ints:
        """Convert another case's actions. Those of the paper's radio count quanta, which may differ."""
        if not isinstance(self.spec.radio, IdealRadio):
            return actions
        quanta = nearest(actions.astype(float) * (other.grid.quantum_j / self.grid.quantum_j))
        return np.asarray(np.minimum(quanta, len(self.costs) - 1), np.int64)

    def reading_scale_for(self, other: "Model") -> float:
        """Return the factor from this node's readings to another case's."""
        return 1.0 if self.grid.curve else other.capacity / self.capacity

    def _edges_for(self, other: "Model", edges: Ints) -> Ints:
        """Convert another case's readings. Without volts, an edge keeps its share of the store."""
        return edges if self.grid.curve else -(-edges * self.capacity // other.capacity)

    # Which policies the limits allow.

    @cached_property
    def least_thresholds(self) -> Ints:
        """For each action, the lowest threshold above which a zone may use it. Zone 0 has threshold 0."""
        return self.least_thresholds_with(loads=0)

    def least_thresholds_with(self, *, loads: int) -> Ints:
        """Return `least_thresholds` for a zone that has this mask of optional loads on."""
        least = np.zeros(len(self.costs), np.int64)
        for assured, needs in self._promises(self.sensor.fall_readings, self.sensor.fall_levels, loads):
            least[1:] = np.maximum(least[1:], np.searchsorted(assured, needs[1:]).clip(1))
        least = np.maximum(least, self._thresholds_against_boot_loops())
        return np.where(self.actions.allowed, least, self.capacity + 1)

    def actions_by_cost(self) -> Ints:
        """Return the actions that some zone may use, the cheapest first."""
        usable = np.flatnonzero(self.least_thresholds <= self.capacity)
        return usable[np.lexsort((self.rewards[usable], (self.costs * self.wakes)[usable]))]

    def permits(self, policy: Policy) -> bool:
        """Return whether the policy keeps the limits on airtime, and any promise of no failures."""
        actions, masks = np.array(policy.actions), np.array(policy.loads or ALL_LOADS)
        falls = self.sensor.readings_of(policy)[1], self.sensor.levels_of(policy)[1]
        is_paid = (
            (np.r_[-np.inf, assured] >= needs[actions])[(actions > 0) & (masks == mask)]
            for mask in np.unique(masks).tolist()
            for assured, needs in self._promises(*falls, loads=mask)
        )
        return all(zones.all() for zones in is_paid) and bool(self.actions.allowed[actions].all())

    @property
    def packets_per_s(self) -> Floats:
        """Each action's rate in the week that holds the fewest of its packets, with the slowest clock."""
        frames = self.week_s / (self.spec.frame_s * max(self.spec.clock, *self.spec.tolerance.clock))
        return np.asarray(np.floor(self.packets_per_frame * frames * (1 + SLACK)) / self.week_s)

    @property
    def pass_s(self) -> float:
        """The length of one pass over the trace, which ends with its last whole frame."""
        assert self.harvest.recording
        return self.harvest.recording.frames(self.spec.frame_s) * self.spec.frame_s

    @property
    def week_s(self) -> float:
        """The time over which `limits.packet_rate` counts: seven days, or all of a shorter trace."""
        return min(WEEK_S, self.pass_s) if self.harvest.recording else WEEK_S

    @property
    def is_fast_enough(self) -> Bools:
        """Whether each action, taken all week, would meet any `limits.packet_rate`."""
        return self.packets_per_s >= (self.spec.limits.packets_per_s or 0.0) * (1 - SLACK)

    def keeps_limits_in_any_weather(self, policy: Policy) -> bool:
        limits = self.spec.limits
        return not limits.depend_on_the_weather and (limits.failure_rate is None or self.permits(policy))

    def allowed_failure_rate(self, policy: Policy | None = None) -> float:
        """Return the highest failure rate that passes.

        With noise, a limit of 0 means a margin of four standard deviations, so any rate passes that keeps it.
        """
        limit = self.spec.limits.failure_rate
        is_excused = limit == 0 and any(self.spec.sensor.noise) and policy and self.permits(policy)
        return 1.0 if limit is None or is_excused else limit

    @property
    def has_long_run_limit(self) -> bool:
        """Whether the chain has a limit that no promise assures, so that each policy must be evaluated."""
        return bool(self.spec.limits.failure_rate or self.min_level)

    def _promises(
        self, fall_readings: Ints, fall_levels: Ints, loads: int
    ) -> Iterator[tuple[Floats, Floats]]:
        """Yield the quanta that are assured above each of these edges, and those that each action needs.

        This is the promise of no failures, on this node and on each corner, if the limits ask for it: a zone
        must pay for its action and its `loads` from its lowest charge, with no harvest at all. So the lowest
        zone is idle.
        """
        if self.spec.limits.failure_rate != 0 and not self.min_level:
            return
        for case in (self, *self.corners):
            falls = case._edges_for(self, fall_readings)
            levels = fall_levels if case is self else np.searchsorted(case.sensor.readings, falls)
            lowest_j = case.sensor.assured_j(falls, levels)
            # With intervals, the packet goes out as soon as the node wakes.
            until_paid_s = 0.0 if case.has_intervals else case.spec.frame_s * case.spec.clock
            left = (lowest_j - case._most_drain_w(lowest_j) * until_paid_s) / case.grid.quantum_j
            yield np.minimum.accumulate(left[::-1])[::-1], case._promised_needs(loads) - SLACK

    def _most_drain_w(self, levels_j: Floats) -> Floats:
        """Return the drain at these levels, without the named loads, on the hottest day and in any spell."""
        spec, volts = self.spec, self.grid.volts(np.clip(levels_j / self.grid.quantum_j, 0, self.capacity))
        hottest = spec.store.leakage.times(self._worst_climate.leakage.item() - 1)
        in_a_spell_w = np.max([0 * volts, *(spell.draw.at(volts) for spell in spec.spells)], axis=0)
        return np.asarray(spec.sleep.plus(spec.own_drain).plus(hottest).at(volts) + in_a_spell_w)

    def _promised_needs(self, loads: int) -> Floats:
        """Return the quanta that each action needs if it is never to fail, with these optional loads on."""
        if loads not in self._needs_by_loads:
            quantum_j = self.grid.quantum_j
            kept_j = level_to_keep_j(
                self, self._worst_climate, loads=loads, least_j=self.min_level * quantum_j
            )
            exact_costs = (self.costs_j + self.wake_j) / quantum_j
            self._needs_by_loads[loads] = self._quanta_needed(
                exact_costs=exact_costs, kept=kept_j / quantum_j
            )
        return self._needs_by_loads[loads]

    @cached_property
    def _worst_climate(self) -> Climates:
        return climates_of(self.spec.store, self.harvest.recording).extremes()


def with_corners(models: Sequence[Model]) -> list[Model]:
    """Return every case in which the limits must hold, but for spells: each model, and its corners."""
    return [case for model in models for case in (model, *model.corners)]


def in_spells(models: Sequence[Model]) -> list[Model]:
    """Return each model's cases with a spell, which `solver.replay.spells` has yet to place."""
    return [case for model in models for case in model.in_spells]


def worst_corners(models: Sequence[Model]) -> list[Model]:
    """Return each model's corners with the least energy, or the model itself if it has none."""
    worst = []
    for model in models:
        worst += [corner for corner in model.corners if corner.case.has_least_energy] or [model]
    return worst


def worst_cases(models: Sequence[Model]) -> list[Model]:
    """Return the `worst_corners` in each spell, which has yet to be placed, and then without one."""
    return [*(case for case in in_spells(models) if case.case.has_least_energy), *worst_corners(models)]
