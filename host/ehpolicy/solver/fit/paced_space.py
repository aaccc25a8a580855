"""The paced tables that a fit may choose from: a list of actions, and thirteen settings without units.

Zone 0 is idle and zone 1, the reserve, takes the cheapest action. Each further action has a zone that the
pace may pick from its threshold up. No threshold is below what the promise of no failures needs.
docs/guide/pace.md explains how a node decides, and table/pace.py has the integers that the settings become.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.node import Runs
from ehpolicy.model.sensor import Pacing
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.model.tables import table_of
from ehpolicy.solver.fit.evolution import Parameter
from ehpolicy.solver.space import undominated_actions
from ehpolicy.table.downlink import SMALLEST_DOWNLINK_BYTES
from ehpolicy.table.pace import LAST_HOUR, MOST_PACKETS, MOST_ZONES, Pace

# Shares of the reward that may be given up: to drop one zone, and in all to make the table fit a downlink.
_PRICE_OF_A_ZONE, _PRICE_OF_A_DOWNLINK = 0.0002, 0.02
_LEAST_COST_RATIO = 1.2  # from one zone's action to the next one's
_READING_HEADROOM = 1.05  # for readings that are too high


class Settings(NamedTuple):
    """A paced table's settings. Thresholds are shares of the store, and targets of its part above those.

    Fitted values hardly differ between weather stations, so they make the first guesses.
    """

    reserve: Annotated[float, Parameter(first=0.0, spread=0.02, lowest=0.0, highest=0.9)]
    """The threshold of zone 1."""
    lowest_threshold: Annotated[float, Parameter(first=0.0, spread=0.08, lowest=0.0, highest=0.95)]
    """The threshold of zone 2, from which the targets count."""
    highest_threshold: Annotated[float, Parameter(first=0.0, spread=0.08, lowest=0.0, highest=1.0)]
    """The threshold of the top zone. Those in between follow the cost of their actions."""
    full: Annotated[float, Parameter(first=0.96, spread=0.03, lowest=0.5, highest=1.1)]
    """The share of the store that counts as full."""
    dusk_target: Annotated[float, Parameter(first=0.7, spread=0.1, lowest=0.0, highest=1.5)]
    night_end_target: Annotated[float, Parameter(first=0.35, spread=0.1, lowest=-0.5, highest=1.5)]
    dawn_target: Annotated[float, Parameter(first=0.3, spread=0.1, lowest=-0.5, highest=1.5)]
    day_end_target: Annotated[float, Parameter(first=0.85, spread=0.1, lowest=0.0, highest=2.0)]
    log_gain: Annotated[float, Parameter(first=1.4, spread=0.3, lowest=0.0, highest=3.0)]
    """The logarithm of the gain, which is the rise in log(spending) across the range of the targets."""
    memory: Annotated[float, Parameter(first=7.0, spread=0.6, lowest=5.0, highest=8.4)]
    """The length of the pace's moving average, as `Pace.memory`. Over two weeks would learn the calendar."""
    log_start: Annotated[float, Parameter(first=-0.7, spread=0.3, lowest=-4.0, highest=0.5)]
    """The logarithm of the spending after a boot, in mean harvests."""
    swing: Annotated[float, Parameter(first=0.01, spread=0.006, lowest=0.002, highest=0.06)]
    """The rise of the charge in an hour that counts as daylight."""
    added_back: Annotated[float, Parameter(first=0.85, spread=0.15, lowest=0.0, highest=1.0)]
    """The share of its own spending that the node adds back when it looks for that rise."""


PARAMETERS = {name: hint.__metadata__[0] for name, hint in Settings.__annotations__.items()}
USUAL = Settings(**{name: parameter.first for name, parameter in PARAMETERS.items()})
# Where a silence is at stake, a node starts slowly, and begins each night as if it were a long one.
CAUTIOUS = USUAL._replace(
    dusk_target=0.9, night_end_target=0.2, day_end_target=1.0, log_gain=1.8, memory=6.0, log_start=-2.5
)


def paced_actions(model: Model, mean_arrival_j: float) -> Ints:
    """Return an action for each zone: idling, the cheapest, and dearer ones that differ enough in cost."""
    usable = undominated_actions(model)
    usable = usable[model.actions.packets[usable] <= MOST_PACKETS]
    actions = usable[:2].tolist()
    for action in usable[2:].tolist():
        if model.spending_j[action] >= _LEAST_COST_RATIO * model.spending_j[actions[-1]]:
            actions.append(action)
    while len(actions) > MOST_ZONES:  # thin them out where they are closest, and far from the mean harvest
        log_costs = np.log(model.spending_j[actions[1:]] / mean_arrival_j)
        importance = (log_costs[2:] - log_costs[:-2]) / (1 + np.abs(log_costs[1:-1]))
        del actions[2 + int(importance.argmin())]
    lowest = _allowed_thresholds(model, np.array(actions), np.zeros(len(actions) - 1))
    return np.array(actions[: 1 + sum(level <= model.capacity for level in lowest)])


def _allowed_thresholds(model: Model, actions: Ints, wanted_levels: Floats) -> tuple[int, ...]:
    """Raise the wanted levels until they keep the promises, and each has a reading of its own."""
    thresholds, readings = [0], model.sensor.readings
    for level in np.maximum(wanted_levels, model.least_thresholds[actions[1:]]).astype(int).tolist():
        reading_below = readings[min(thresholds[-1], model.capacity)]
        thresholds.append(max(level, int(readings.searchsorted(reading_below, "right"))))
    return tuple(thresholds[1:])


class PacedSpace:
    """Turns settings into paced tables that have a zone for each of the given actions."""

    def __init__(self, model: Model, actions: Ints, mean_arrival_j: float) -> None:
        self.model, self.actions, self._mean_arrival_j = model, actions, mean_arrival_j
        self._log_costs = np.log(model.spending_j[actions[1:]] / mean_arrival_j)
        store = model.spec.store
        half_full_v = store.curve.volts(store.capacity_j / 2) if store.curve else 0.0
        self._packets_j = model.actions.packet.cost_j(half_full_v, store.esr_ohm)[actions]
        readings = model.sensor.readings  # the last few are kept free, so that each zone finds one
        self._highest_level = readings.searchsorted(np.unique(readings)[-len(actions)])
        spending_j = model.spending_j[actions[2:]]
        self._relative_costs = (spending_j - spending_j[0]) / (np.ptp(spending_j) or 1)

    def policy(self, values: Floats) -> Policy:
        """Return the paced table for these settings, which are in the order of `PARAMETERS`."""
        settings = Settings(**dict(zip(PARAMETERS, values.tolist(), strict=True)))
        plain = Policy(self._thresholds(settings), tuple(self.actions.tolist()))
        rises, falls = (tuple(edges.tolist()) for edges in self.model.sensor.readings_of(plain))
        return plain._replace(pacing=Pacing(self._pace(settings, empty_reading=rises[0]), (rises, falls)))

    def pruned(self, values: Floats, wakes: Runs) -> "PacedSpace":
        """Return the space without the zones that earn little more than a mix of their neighbours would.

        Zones go one at a time, the least useful in the replayed `wakes` first. After those that cost next to
        nothing, more go only if the table then fits a downlink at an acceptable loss.
        """
        # A dead node is in zone -1.
        zone_ticks = np.bincount(wakes["zone"] + 1, wakes["ticks"], len(self.actions) + 1)[1:]
        zone_shares = zone_ticks / wakes["ticks"].sum()
        model, shares, lost = self.model, zone_shares.tolist(), 0.0
        whole_reward = float(zone_shares @ model.rewards[self.actions])
        space = best = self
        while len(space.actions) > 3:
            # For zones 2 and up: the mix of the two neighbours that spends as much, and what it earns.
            costs_j, rewards = model.spending_j[space.actions], model.rewards[space.actions]
            upper_shares = np.r_[(costs_j[2:-1] - costs_j[1:-2]) / (costs_j[3:] - costs_j[1:-2]), 0.0]
            mixed = (1 - upper_shares) * rewards[1:-1] + upper_shares * np.r_[rewards[3:], 0.0]
            losses = (np.array(shares[2:]) + _PRICE_OF_A_ZONE) * (rewards[2:] - mixed) / whole_reward
            index = int(losses.argmin())
            lost += losses[index]
            is_free = losses[index] < _PRICE_OF_A_ZONE and best is space
            if not is_free and (lost > _PRICE_OF_A_DOWNLINK or space._fits_a_downlink(values)):
                break
            zone = index + 2
            share = shares.pop(zone)
            shares[zone - 1] += share * (1 - upper_shares[index])
            shares[min(zone, len(shares) - 1)] += share * upper_shares[index]
            space = PacedSpace(model, np.delete(space.actions, zone), self._mean_arrival_j)
            if is_free or space._fits_a_downlink(values):
                best = space
        return best

    def _fits_a_downlink(self, values: Floats) -> bool:
        return len(table_of(self.model, self.policy(values)).to_bytes()) <= SMALLEST_DOWNLINK_BYTES

    def _thresholds(self, settings: Settings) -> tuple[int, ...]:
        span = max(settings.highest_threshold - settings.lowest_threshold, 0.0)
        shares = np.r_[settings.reserve, settings.lowest_threshold + span * self._relative_costs]
        levels = np.minimum(np.rint(shares * self.model.capacity), self._highest_level)
        return _allowed_thresholds(self.model, self.actions, levels)

    def _pace(self, settings: Settings, empty_reading: int) -> Pace:
        """Convert the settings to the integers that a node stores, which count charge in its own steps."""
        model, base, log_costs = self.model, settings.lowest_threshold, self._log_costs
        reading_span = max(float(model.sensor.readings[-1]) - empty_reading, 1.0)
        scale = min(max(int(math.log2(0xFFFF / (reading_span * _READING_HEADROOM))), 0), 15)
        full_steps = reading_span * (1 << scale) / 256

        def steps(share: float) -> float:
            """Convert a share of the store to steps, in a straight line beyond the store's ends."""
            inside = min(max(share, 0.0), 1.0)
            reading = float(model.sensor.readings[round(inside * model.capacity)])
            return (reading - empty_reading) * (1 << scale) / 256 + (share - inside) * full_steps

        def target_steps(target: float) -> float:
            return steps(base + (1 - base) * target)

        dusk, dawn = target_steps(settings.dusk_target), target_steps(settings.dawn_target)
        paced_costs = log_costs[1:] if len(log_costs) > 2 else log_costs
        zones_a_log_cost = (len(paced_costs) - 1) / np.ptp(paced_costs)
        target_span = full_steps - steps(base)
        steps_a_joule = target_span / ((1 - base) * model.spec.store.capacity_j)
        packet_costs = np.rint(settings.added_back * (256 * steps_a_joule) * self._packets_j)
        return Pace(
            reserve_zone=1,
            scale=scale,
            memory=_byte(settings.memory),
            start=_byte(16 * (1 + np.interp(settings.log_start, log_costs, np.arange(len(log_costs))))),
            gain=_byte(1024 * math.exp(settings.log_gain) * zones_a_log_cost / max(target_span, 1.0)),
            dusk=_byte(dusk),
            fall=_byte(4 * (min(dusk, 255) - target_steps(settings.night_end_target)) / LAST_HOUR),
            dawn=_byte(dawn),
            climb=_byte(4 * (target_steps(settings.day_end_target) - max(dawn, 0)) / LAST_HOUR),
            full=_byte(steps(settings.full)),
            swing=_byte(16 * settings.swing * full_steps),
            packet_costs=tuple(packet_costs.clip(0, 0xFFFF).astype(int).tolist()),
        )


def _byte(number: float) -> int:
    return min(max(round(number), 0), 0xFF)
