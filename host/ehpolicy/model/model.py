"""One case on its grid: all that follows from a node's numbers, checked once."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import Any

import numpy as np

from ehpolicy import core, limits
from ehpolicy.errors import InputError
from ehpolicy.model import feasibility
from ehpolicy.model.arrivals import Arrivals, arrivals_of
from ehpolicy.model.caching import cached_property
from ehpolicy.model.charging import Charging, build_charging
from ehpolicy.model.circuit import circuit_of
from ehpolicy.model.corners import Corner, corners_of, drawn_corner
from ehpolicy.model.grid import SLACK, Grid, nearest
from ehpolicy.model.harvest import Harvest
from ehpolicy.model.loads import Load
from ehpolicy.model.restart import (
    level_to_boot_j,
    restart_level_j,
)
from ehpolicy.model.sensor import Policy, Sensor
from ehpolicy.model.spec import Actions, Charge, Floats, IdealRadio, Ints, NodeSpec

NOMINAL = "nominal"
# Integration steps across the whole store. With these, errors stay far below a quantum's rounding.
_STEPS_TO_FILL = 256
# A trace's histogram has thousands of arrivals, and merging those errs more than these fewer steps do.
_STEPS_TO_FILL_ON_A_TRACE = 32
# A grid is too coarse for an action under a quantum, or under so many where so few arrive in a frame.
_FEW_QUANTA, _TRICKLE_QUANTA = 4, 0.25
_DRAWN_ANYWHERE = 6


@dataclass(frozen=True)
class Case:
    """One thing that a table must survive. In a list, the first is nominal: the reward is earned there.

    A spec's tolerance adds the corners as further cases, so they follow any change to it.
    """

    name: str
    spec: NodeSpec
    harvest: Harvest
    has_other_parts: bool = False
    """True for a corner, or a node between the corners."""
    has_least_energy: bool = False
    """True for the corners that leave the node the least energy. A search looks at those first."""
    is_slow: bool = False
    """True for those that are harsh but for a large store, which takes longest to fill."""

    def with_spec(self, **changes: Any) -> "Case":
        return replace(self, spec=replace(self.spec, **changes))

    def with_harvest(self, **changes: Any) -> "Case":
        return replace(self, harvest=replace(self.harvest, **changes))

    def with_harvest_times(self, factor: float) -> "Case":
        return self.with_harvest(scale=self.harvest.scale * factor)

    def simplified(self, share: float) -> "Case":
        """With fewer steps in each frame of its trace, and the energy right to `share` of the store."""
        recording, spec = self.harvest.recording, self.spec
        assert recording
        delivered = replace(recording, power_w=self.harvest.delivered_w(recording.power_w))
        simplified = delivered.simplified(spec.frame_s, share * spec.store.capacity_j)
        return self.with_harvest(recording=simplified, scale=1.0, converter=None)


class Model(ABC):
    """A case on its grid. `build_model` makes one, and raises InputError for a node that cannot work."""

    rounds_to_grid: bool
    """Whether the level moves in whole quanta, a frame at a time."""
    other_cure_for_a_short_trace = ""

    def __init__(self, case: Case, charges_as: "Model | None" = None) -> None:
        """`charges_as` has the same store, drains and harvest, so its charging step serves this one too."""
        self.case, self.spec, self.harvest, self._charges_as = case, case.spec, case.harvest, charges_as
        spec, store = case.spec, case.spec.store
        self.grid = grid = Grid.of(spec)
        self.capacity, self.modes = grid.capacity, len(case.harvest.transitions)
        self.actions = spec.radio if isinstance(spec.radio, Actions) else self._ideal_actions(spec.radio)
        self.rewards, self.sensor = self.actions.rewards, Sensor(spec, grid)
        self.initial_j = min(store.energy_j(store.initial), store.capacity_j)
        # The most that a wake can cost, and by action all the packets that follow it. The chain pays these.
        self.wake_j = float(spec.wake.dearest_j(store.curve, store.esr_ohm))
        self.costs_j: Floats = (
            self.actions.packet.dearest_j(store.curve, store.esr_ohm) * self.actions.packets
        )
        # By action: the ticks to the next reading, the readings in a frame, and all that a frame takes.
        intervals_ms, self.has_intervals = self.actions.intervals_ms, self.actions.intervals_ms is not None
        self.ticks: Ints = np.ones(len(self.rewards), np.int64)
        if intervals_ms is not None:
            self.ticks = intervals_ms // np.gcd.reduce(intervals_ms)
        self.tick_s = spec.frame_s / int(self.ticks[0])
        self.wakes: Floats = self.ticks[0] / self.ticks
        self.spending_j: Floats = (self.costs_j + self.wake_j) * self.wakes
        self.initial_level = min(int(nearest(max(self.initial_j / grid.quantum_j, 0.0))), self.capacity)
        # The charge at `limits.min_voltage`, which may lie below cut-off.
        volts = spec.limits.min_voltage_v
        self.min_charge_j: float = store.energy_j(Charge(volts=volts)) if volts else -math.inf
        # What must be left after paying: for the node to live through the sag, and for the packet to go out.
        self.brownouts_j, self.reserves_j = self._reserves_for(0.0), self._reserves_for(self.actions.v_min)
        self.boot_is_free = spec.boot.is_free and self.actions.join.is_free
        self.boot_need_j, self.restart_j = level_to_boot_j(self), restart_level_j(self)
        # Paying takes `whole_costs` quanta, and one more with the chance `extra_chances`.
        exact = np.minimum((self.costs_j + self.wake_j) / grid.quantum_j, self.capacity + 2)
        self.costs: Floats = nearest(exact) if spec.grid.rounding == "nearest" else exact
        self.whole_costs: Ints = np.floor(self.costs + SLACK).astype(np.int64)
        self.extra_chances: Floats = np.where(self.costs - self.whole_costs > SLACK, self.costs % 1, 0.0)
        # The lowest level at which each action succeeds.
        needs = np.minimum(self.costs + self.reserves_j / grid.quantum_j, self.capacity + 2)
        self.needs: Ints = np.ceil(needs - SLACK).astype(np.int64)
        feasibility.check(self)

    @cached_property
    def first_packet_needs_j(self) -> Floats:
        """By action: the level at which the node lives through a wake and one packet."""
        return self._needed_to_wake_j(self.actions.packet, left_j=self.brownouts_j)

    @property
    @abstractmethod
    def least_needs_j(self) -> Floats:
        """The lowest level at which each action can succeed."""

    @cached_property
    def arrivals(self) -> tuple[Arrivals, ...]:
        if self._charges_as and self._charges_as.grid == self.grid:
            return self._charges_as.arrivals
        return arrivals_of(self.harvest, self.grid, self.spec.grid)

    @cached_property
    def circuit(self) -> core.Circuit:
        """The store and its charger, as the chain integrates them."""
        steps = _STEPS_TO_FILL_ON_A_TRACE if self.harvest.recording else _STEPS_TO_FILL
        return circuit_of(self.spec, capacity_j=self.capacity * self.grid.quantum_j, steps_to_fill=steps)

    @cached_property
    def charging(self) -> Charging:
        if self._charges_as and self._charges_as.grid == self.grid:
            return self._charges_as.charging
        split, transitions = self.spec.grid.rounding == "split", np.array(self.harvest.transitions)
        return build_charging(
            self.circuit,
            self.grid,
            self.arrivals,
            transitions,
            split=split,
            frame_s=self.spec.frame_s * self.spec.clock,
        )

    @cached_property
    def corners(self) -> tuple["Model", ...]:
        """This node at every combination of its tolerances' ends, the harshest first."""
        models, by_charging = list[Model](), dict[tuple[float, ...], Model]()
        corners, cure = list(corners_of(self.spec.tolerance)), "choose fewer grid.levels or tolerances"
        limits.check(
            len(corners) * self.capacity, limits.CORNER_LEVELS, "tolerance: corners times levels is", cure
        )
        for corner in corners:
            charging = corner.size, corner.leakage, corner.sleep, corner.esr, corner.harvest, corner.clock
            models.append(self.at(corner, charges_as=by_charging.get(charging)))
            by_charging.setdefault(charging, models[-1])
        return tuple(models)

    def at(self, corner: Corner, *, noise_seed: int = 0, charges_as: "Model | None" = None) -> "Model":
        """Return this node with those parts, and with that draw of its noise."""
        spec, own_name = self.spec, "" if self.case.name == NOMINAL else self.case.name
        names = own_name, corner.name(spec), f"noise draw {noise_seed}" if noise_seed else ""
        case = Case(
            name=", ".join(filter(None, names)) or NOMINAL,
            spec=corner.applied(spec, self.actions, noise_seed),
            harvest=self.harvest,
            has_other_parts=True,
            has_least_energy=not corner.mild_ends(spec.tolerance),
            is_slow=corner.is_slow(spec.tolerance),
        )
        more_harvest = corner.harvest * self._harvest_factor_of(corner.clock)
        try:
            return type(self)(case.with_harvest_times(more_harvest), charges_as)
        except InputError as error:
            raise InputError(f"tolerance: with {corner.name(spec)}: {error}") from None

    def drawn(self, number: int, near: Corner | None = None) -> "Model":
        """Return this node with parts between their ends, and other noise. A number always gives the same."""
        corner = drawn_corner(self.spec.tolerance, Random(number), near)
        return self.at(corner, noise_seed=self._noise_seed_of(number))

    @cached_property
    def between_the_corners(self) -> tuple["Model", ...]:
        """A few nodes from anywhere within the tolerances."""
        has_a_range = any(len(set(ends)) > 1 for ends in self.spec.tolerance)
        return tuple(map(self.drawn, range(_DRAWN_ANYWHERE if has_a_range else 0)))

    def with_spec(self, **changes: Any) -> "Model":
        """For a change that leaves the store and its drains alone, such as of the sensor or the limits."""
        return type(self)(self.case.with_spec(**changes), charges_as=self)

    def drain_w(self, energy_j: Floats | float) -> Floats:
        """What sleep and leakage take."""
        volts = self.grid.volts(np.clip(energy_j / self.grid.quantum_j, 0, self.capacity))
        return np.asarray(self.spec.drain.at(volts))

    @cached_property
    def least_thresholds(self) -> Ints:
        """By action: the lowest threshold above which a zone may use it. Zone 0 counts as threshold 0."""
        least = np.zeros(len(self.costs), np.int64)
        for spare, needed in self._promises(self.sensor.fall_readings, self.sensor.fall_levels):
            least[1:] = np.maximum(least[1:], np.searchsorted(spare, needed[1:] - SLACK).clip(1))
        least = np.maximum(least, self._thresholds_against_boot_loops())
        return np.where(self.actions.allowed, least, self.capacity + 1)

    def permits(self, policy: Policy) -> bool:
        """Whether the policy keeps to the duty cycle, and to any promise in every corner."""
        actions = np.array(policy.actions)
        is_permitted = self.actions.allowed[actions]
        for spare, needed in self._promises(
            self.sensor.readings_of(policy)[1], self.sensor.levels_of(policy)[1]
        ):
            is_permitted &= (actions == 0) | (np.r_[-np.inf, spare] >= needed[actions] - SLACK)
        return bool(is_permitted.all())

    def keeps_limits_in_any_weather(self, policy: Policy) -> bool:
        limits = self.spec.limits
        return not limits.depend_on_the_weather and (limits.failure_rate is None or self.permits(policy))

    def allowed_failure_rate(self, policy: Policy | None = None) -> float:
        """With noise, a limit of 0 is a margin of four standard deviations, and a small rate remains."""
        limit = self.spec.limits.failure_rate
        is_excused = limit == 0 and any(self.spec.sensor.noise) and policy and self.permits(policy)
        return 1.0 if limit is None or is_excused else limit

    @property
    def min_level(self) -> int:
        """The lowest level that keeps `limits.min_voltage`, or 0 where the voltage itself is followed."""
        return 0

    @property
    def starts_below_min_voltage(self) -> bool:
        """Whether `limits.min_voltage` can count only from the first packet."""
        return False

    @property
    def is_a_mission(self) -> bool:
        """Whether the node need live only to the end of its trace."""
        return False

    @property
    def repeats_sunlight(self) -> bool:
        """Whether the node lives through sunlight year after year, so that a bad year can be estimated."""
        return False

    def require_time_order(self, need: str) -> None:
        """Raise an InputError that starts with `need`, if the method does not know when things happen."""
        return

    @abstractmethod
    def why_pace_does_not_apply(self) -> str | None:
        """Return the reason why this node cannot be paced, with its cure, or None if it can."""

    @property
    def limits_a_long_run_share(self) -> bool:
        """Whether the chain has a limit that no promise assures, so that each policy must be evaluated."""
        return bool(self.spec.limits.failure_rate or self.min_level)

    @property
    def packets_per_frame(self) -> Floats:
        """By action."""
        return np.asarray(self.actions.packets * self.wakes)

    def actions_by_cost(self) -> Ints:
        """The usable actions, cheapest first, so that neighbours behave alike."""
        usable = np.flatnonzero(self.least_thresholds <= self.capacity)
        return usable[np.lexsort((self.rewards[usable], (self.costs * self.wakes)[usable]))]

    def is_coarse_for(self, policy: Policy) -> bool:
        """Whether the grid cannot follow the policy's node near empty, because an action hardly moves it."""
        costs = self.costs[[action for action in policy.actions if action]]
        can_be_finer = self.grid.has_joules and self.spec.grid.rounding == "split"
        trickles = max(mode.mean_quanta for mode in self.arrivals) < _TRICKLE_QUANTA
        return can_be_finer and bool((costs < (_FEW_QUANTA if trickles else 1 - SLACK)).any())

    def edges_for(self, other: "Model", edges: Ints) -> Ints:
        """Convert another case's readings. Without volts, an edge keeps its share of the store."""
        return edges if self.grid.curve else -(-edges * self.capacity // other.capacity)

    def actions_for(self, other: "Model", actions: Ints) -> Ints:
        """Convert another case's actions. Those of the paper's radio count quanta, which may differ."""
        if not isinstance(self.spec.radio, IdealRadio):
            return actions
        quanta = nearest(actions * (other.grid.quantum_j / self.grid.quantum_j))
        return np.asarray(np.minimum(quanta, len(self.costs) - 1), np.int64)

    def reading_scale_for(self, other: "Model") -> float:
        """Return the factor from this node's readings to another case's."""
        return 1.0 if self.grid.curve else other.capacity / self.capacity

    def rescale_table(self, other: "Model", policy: Policy) -> Policy:
        """Return what this node does with the table of another case's policy."""
        if other is self:
            return policy
        rises, falls = (self.edges_for(other, edges) for edges in other.sensor.readings_of(policy))
        if pacing := policy.pacing:
            pacing = pacing._replace(reading_scale=pacing.reading_scale * self.reading_scale_for(other))
        actions = self.actions_for(other, np.array(policy.actions))
        return self.sensor.policy_at(rises, falls, actions)._replace(pacing=pacing)

    def _promises(self, fall_readings: Ints, fall_levels: Ints) -> Iterator[tuple[Floats, Floats]]:
        """For this node and each corner: the quanta to spare above each edge, and what each action needs."""
        if self.spec.limits.failure_rate != 0 and not self.min_level:
            return
        yield self._after_a_dark_frame(fall_readings, fall_levels), self._promised_costs
        for corner in self.corners:
            falls = corner.edges_for(self, fall_readings)
            levels = np.searchsorted(corner.sensor.readings, falls)
            yield corner._after_a_dark_frame(falls, levels), corner._promised_costs

    @cached_property
    def _promised_costs(self) -> Floats:
        """The quanta that each action needs if it is never to fail."""
        quantum_j = self.grid.quantum_j
        return self._quanta_needed(
            exact_costs=(self.costs_j + self.wake_j) / quantum_j,
            kept=np.maximum(self.reserves_j / quantum_j, self.min_level),
        )

    @abstractmethod
    def _quanta_needed(self, *, exact_costs: Floats, kept: Floats) -> Floats:
        """Return the quanta from which each action is paid for a whole frame, and leaves `kept` quanta."""

    def _harvest_factor_of(self, clock: float) -> float:
        """Return the factor on the harvest that goes with sleeps which are `clock` times as long."""
        return 1.0

    def _noise_seed_of(self, draw: int) -> int:
        """Return the seed of the sensor's noise in a drawn case. 0 leaves the noise as it is."""
        return 0

    def _thresholds_against_boot_loops(self) -> Ints | int:
        """Return the lowest threshold of each action, where the method cannot see a boot loop by itself."""
        return 0

    def _after_a_dark_frame(self, fall_readings: Ints, fall_levels: Ints) -> Floats:
        """The quanta that are left to spend, at worst, from each of these rising edges up."""
        lowest_j = self.sensor.assured_j(fall_readings, fall_levels)
        # An interval's packet goes at once.
        until_paid_s = 0.0 if self.has_intervals else self.spec.frame_s * self.spec.clock
        left = (lowest_j - self.drain_w(lowest_j) * until_paid_s) / self.grid.quantum_j
        return np.minimum.accumulate(left[::-1])[::-1]

    def _reserves_for(self, supply_v: float) -> Floats:
        """By action: the charge that keeps the store above `supply_v` and cut-off while sending."""
        reserves_j = self.spec.store.reserve_j(peak_a=self.actions.packet.peak_a, supply_v=supply_v)
        return np.asarray(np.r_[0.0, reserves_j[1:]])

    def _needed_to_wake_j(self, sent: Load, *, left_j: Floats) -> Floats:
        """By action: the level from which a wake, and then what is `sent`, surely leave `left_j`."""
        curve, esr_ohm = self.spec.store.curve, self.spec.store.esr_ohm
        before_sending_j = sent.needed_j(curve, esr_ohm, left_j=left_j)
        return np.asarray(self.spec.wake.needed_j(curve, esr_ohm, left_j=before_sending_j))

    def _ideal_actions(self, radio: IdealRadio) -> Actions:
        parts = self.spec.grid.subdivision
        numbers = np.arange(self.capacity // parts + 1)
        radiated_j, unknown = numbers * (self.grid.quantum_j * parts), numbers * math.nan
        return Actions(
            packet=Load._make(np.zeros((len(Load._fields), len(numbers))))._replace(
                energy_j=radiated_j / radio.regulator
            ),
            powers_w=np.r_[math.nan, radiated_j[1:] / self.spec.frame_s] if self.grid.has_joules else unknown,
            rewards=np.r_[0.0, radio.reward_of(radiated_j[1:])],
            settings=numbers,
            packets=np.minimum(numbers, 1),
            allowed=numbers >= 0,
            reward_unit=radio.reward_unit,
        )


def with_corners(models: Sequence[Model]) -> list[Model]:
    """Every case in which the limits must hold. The first is the nominal one."""
    return [case for model in models for case in (model, *model.corners)]


def worst_corners(models: Sequence[Model]) -> list[Model]:
    """For each of them, the cases in which a limit is likeliest to be missed."""
    return [
        case for model in models for case in [c for c in model.corners if c.case.has_least_energy] or [model]
    ]
