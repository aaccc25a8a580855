"""The paced tables that a fit may choose: a ladder of actions, and settings that need no unit.

Zone 0 is idle and zone 1, the reserve, takes the cheapest action. Each further rung is a zone that the pace
may pick from some charge up. That charge is never below what the promise of no failures needs.
"""

import math
from typing import NamedTuple

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.sensor import Pacing
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.model.tables import table_of
from ehpolicy.solver.fit.evolution import Knob
from ehpolicy.solver.space import worthwhile_actions
from ehpolicy.table.pace import LAST_HOUR, MOST_PACKETS, MOST_ZONES, Pace

_DOWNLINK_BYTES = 51
# Shares of the reward that dropping rungs may cost: for one that is hardly used, and to fit a downlink.
_PRICE_OF_A_RUNG, _PRICE_OF_A_DOWNLINK = 0.0002, 0.02
_LEAST_STEP = 1.2  # from a rung's spending to the next one's
_HEADROOM = 1.05  # for readings that are too high


class Settings(NamedTuple):
    """Charges are shares of the store, and targets of what lies above `lowest_rung`."""

    reserve: float
    lowest_rung: float
    highest_rung: float
    """The charges from which the reserve's action, the next and the last may be taken."""
    full: float
    dusk: float
    night: float
    dawn: float
    day: float
    """The targets at the start and the end of the dark, and of the light."""
    log_gain: float
    """The gain is the rise of the logarithm of the spending, over that part of the store."""
    memory: float
    log_start: float
    """Of the spending after a boot, in mean harvests."""
    swing: float
    added_back: float
    """The share of its own spending that the node counts when it looks for light."""


# Fitted values hardly differ between weather stations, so they make the start. The memory stays under two
# weeks, or a pace would learn the calendar of its trace.
KNOBS = {
    "reserve": Knob(0.0, 0.02, 0.0, 0.9),
    "lowest_rung": Knob(0.0, 0.08, 0.0, 0.95),
    "highest_rung": Knob(0.0, 0.08, 0.0, 1.0),
    "full": Knob(0.96, 0.03, 0.5, 1.1),
    "dusk": Knob(0.7, 0.1, 0.0, 1.5),
    "night": Knob(0.35, 0.1, -0.5, 1.5),
    "dawn": Knob(0.3, 0.1, -0.5, 1.5),
    "day": Knob(0.85, 0.1, 0.0, 2.0),
    "log_gain": Knob(1.4, 0.3, 0.0, 3.0),
    "memory": Knob(7.0, 0.6, 5.0, 8.4),
    "log_start": Knob(-0.7, 0.3, -4.0, 0.5),
    "swing": Knob(0.01, 0.006, 0.002, 0.06),
    "added_back": Knob(0.85, 0.15, 0.0, 1.0),
}
USUAL = Settings(**{name: knob.first for name, knob in KNOBS.items()})
# Where a silence is at stake, a node starts slowly, and begins each night as if it were a long one.
WARY = USUAL._replace(dusk=0.9, night=0.2, day=1.0, log_gain=1.8, memory=6.0, log_start=-2.5)


def ladder_of(model: Model, mean_arrival_j: float) -> Ints:
    """Idling, the cheapest action, and those nearest to the mean harvest that differ enough."""
    usable = worthwhile_actions(model)
    usable = usable[model.actions.packets[usable] <= MOST_PACKETS]
    rungs = usable[:2].tolist()
    for action in usable[2:].tolist():
        if model.spending_j[action] >= _LEAST_STEP * model.spending_j[rungs[-1]]:
            rungs.append(action)
    while len(rungs) > MOST_ZONES:  # thin out where the rungs are closest, and far from the mean
        logs = np.log(model.spending_j[rungs[1:]] / mean_arrival_j)
        del rungs[2 + int((np.r_[logs[2:] - logs[:-2]] / (1 + np.abs(logs[1:-1]))).argmin())]
    needed = _rising(model, np.array(rungs), np.zeros(len(rungs) - 1))
    return np.array(rungs[: 1 + sum(level <= model.capacity for level in needed)])


def _rising(model: Model, ladder: Ints, wanted: Floats) -> tuple[int, ...]:
    """Thresholds at or above the levels wanted, that keep the promises and have a reading each."""
    thresholds, readings = [0], model.sensor.readings
    for level in np.maximum(wanted, model.least_thresholds[ladder[1:]]).astype(int).tolist():
        below = readings[min(thresholds[-1], model.capacity)]
        thresholds.append(max(level, int(readings.searchsorted(below, "right"))))
    return tuple(thresholds[1:])


class PacedSpace:
    def __init__(self, model: Model, ladder: Ints, mean_arrival_j: float) -> None:
        self.model, self.ladder, self._mean_arrival_j = model, ladder, mean_arrival_j
        self._logs = np.log(model.spending_j[ladder[1:]] / mean_arrival_j)
        store = model.spec.store
        half_full_v = store.curve.volts(store.capacity_j / 2) if store.curve else 0.0
        self._packets_j = model.actions.packet.cost_j(half_full_v, store.esr_ohm)[ladder]
        readings = model.sensor.readings  # the last few are kept free, so that each rung finds one
        self._highest = readings.searchsorted(np.unique(readings)[-len(ladder)])
        sending_j = model.spending_j[ladder[2:]]
        self._rung_places = (sending_j - sending_j[0]) / (np.ptp(sending_j) or 1)

    def policy(self, values: Floats) -> Policy:
        settings = Settings._make(values.tolist())
        plain = Policy(self._thresholds(settings), tuple(self.ladder.tolist()))
        rises, falls = (tuple(edges.tolist()) for edges in self.model.sensor.readings_of(plain))
        return plain._replace(pacing=Pacing(self._pace(settings, empty=rises[0]), (rises, falls)))

    def pruned(self, values: Floats, zone_shares: Floats) -> "PacedSpace":
        """Without the rungs that earn little more than taking their neighbours in turn would."""
        model, space, shares, lost = self.model, self, zone_shares.tolist(), 0.0
        whole, best = float(zone_shares @ model.rewards[self.ladder]), self
        while len(space.ladder) > 3:
            spending_j, rewards = model.spending_j[space.ladder], model.rewards[space.ladder]
            upper = np.r_[(spending_j[2:-1] - spending_j[1:-2]) / (spending_j[3:] - spending_j[1:-2]), 0.0]
            mixed = (1 - upper) * rewards[1:-1] + upper * np.r_[rewards[3:], 0.0]
            losses = (np.array(shares[2:]) + _PRICE_OF_A_RUNG) * (rewards[2:] - mixed) / whole
            at = int(losses.argmin())
            is_free, lost = losses[at] < _PRICE_OF_A_RUNG and best is space, lost + losses[at]
            if not is_free and (lost > _PRICE_OF_A_DOWNLINK or space._fits_a_downlink(values)):
                break
            share = shares.pop(at + 2)
            shares[at + 1] += share * (1 - upper[at])
            shares[min(at + 2, len(shares) - 1)] += share * upper[at]
            space = PacedSpace(model, np.delete(space.ladder, at + 2), self._mean_arrival_j)
            best = space if is_free or space._fits_a_downlink(values) else best
        return best

    def _fits_a_downlink(self, values: Floats) -> bool:
        return len(table_of(self.model, self.policy(values)).to_bytes()) <= _DOWNLINK_BYTES

    def _thresholds(self, settings: Settings) -> tuple[int, ...]:
        model = self.model
        rise = max(settings.highest_rung - settings.lowest_rung, 0.0)
        shares = np.r_[settings.reserve, settings.lowest_rung + rise * self._rung_places]
        return _rising(model, self.ladder, np.minimum(np.rint(shares * model.capacity), self._highest))

    def _pace(self, settings: Settings, empty: int) -> Pace:
        model, base = self.model, settings.lowest_rung
        span = max(float(model.sensor.readings[-1]) - empty, 1.0)
        scale = min(max(int(math.log2(0xFFFF / (span * _HEADROOM))), 0), 15)
        top = span * (1 << scale) / 256

        def steps(share: float) -> float:
            """Beyond the store's ends it goes on in a straight line."""
            inside = min(max(share, 0.0), 1.0)
            reading = float(model.sensor.readings[round(inside * model.capacity)])
            return (reading - empty) * (1 << scale) / 256 + (share - inside) * top

        dusk, night, dawn, day = (steps(base + (1 - base) * target) for target in settings[4:8])
        zones_a_log = (
            (len(self._logs) - 2) / np.ptp(self._logs[1:]) if len(self._logs) > 2 else 1 / np.ptp(self._logs)
        )
        numbers = {
            "memory": settings.memory,
            "start": 16 * (1 + np.interp(settings.log_start, self._logs, np.arange(len(self._logs)))),
            "gain": 1024 * math.exp(settings.log_gain) * zones_a_log / max(top - steps(base), 1.0),
            "dusk": dusk,
            "fall": 4 * (min(dusk, 255) - night) / LAST_HOUR,
            "dawn": dawn,
            "climb": 4 * (day - max(dawn, 0)) / LAST_HOUR,
            "full": steps(settings.full),
            "swing": 16 * settings.swing * top,
        }
        a_joule = 256 * (top - steps(base)) / ((1 - base) * model.spec.store.capacity_j)
        costs = np.rint(settings.added_back * a_joule * self._packets_j).clip(0, 0xFFFF).astype(int)
        whole = {name: min(max(round(number), 0), 0xFF) for name, number in numbers.items()}
        return Pace(reserve_zone=1, scale=scale, packet_costs=tuple(costs.tolist()), **whole)
