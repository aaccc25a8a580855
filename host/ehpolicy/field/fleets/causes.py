"""Names the likely cause of a node's trouble: what differs most from the design.

A log fixes only ratios, so a small store looks like more light and more load. Of all scales, the one is taken
at which the fewest figures are far off, each counted by how rare that is.
"""

import math
from typing import NamedTuple

from ehpolicy.display.words import listed
from ehpolicy.field.habits import AtItsRate
from ehpolicy.field.learning import Learned
from ehpolicy.model import build_model

# How far a figure is commonly off, as a logarithm: below the design, and above it.
_COMMON = {"light": (0.5, 0.15), "load": (0.2, 0.3), "store": (0.2, 0.1)}
# Within its tolerance, a store's size counts for this share of that.
_WITHIN_TOLERANCE = 0.3
# More load shortens the store's days and outruns the light at once, so it harms more than either.
_WEIGHT_OF_LOAD = 1.5
# A node in trouble slows down, so that a drain counts against only this share of its packets.
_RATE_IN_TROUBLE = 0.5
# A cause is named if its harm is this large, and this share of the largest.
_LEAST_HARM, _SHARE_OF_THE_LARGEST = 0.15, 0.4


class Shares(NamedTuple):
    """A node's figures as multiples of its design's. The load is at its usual data rate."""

    light: float
    load: float
    store: float


def shares_of(learned: Learned) -> Shares:
    factors, loads_w = learned.explanation.fit.factors, _loads_w(learned)
    load = (loads_w.drains + loads_w.packets) / loads_w.stated
    known = Shares(light=max(factors.harvest, 1e-3), load=max(load, 1e-3), store=factors.size)
    smallest, largest = min(ends := learned.model.spec.tolerance.size), max(ends)

    def rarity(scale: float) -> float:
        logs = {name: math.log(share * scale) for name, share in known._asdict().items()}
        inside = min(max(logs["store"], math.log(min(smallest, 1))), math.log(max(largest, 1)))
        logs["store"] -= (1 - _WITHIN_TOLERANCE) * inside
        return sum(abs(off) / _COMMON[name][off > 0] for name, off in logs.items())

    scale = 1.0 if learned.is_measured else min((1 / share for share in known), key=rarity)
    at_its_rate = loads_w.drains + loads_w.packets * learned.outlook.price
    return Shares(
        light=known.light * scale * learned.shade,
        load=at_its_rate * scale / loads_w.stated,
        store=known.store * scale,
    )


def likely_cause(learned: Learned, shares: Shares) -> str | None:
    """Return a few words, or None for a node that is about as designed."""
    loads_w, outlook = _loads_w(learned), learned.outlook
    scale = shares.store / learned.explanation.fit.factors.size
    more_w = {
        "a drain": loads_w.drains * scale - loads_w.stated_drains,
        "dearer packets": (loads_w.packets * scale - loads_w.stated_packets) * outlook.price,
    }
    if any("radio.scale" in keys and "harvest.scale" not in keys for keys in learned.estimates.inseparable()):
        more_w = {"a drain" if outlook.keys else "a drain (or dearer packets)": sum(more_w.values())}
    more_w["a dearer data rate"] = loads_w.stated_packets * ((outlook.price + outlook.dearest_price) / 2 - 1)
    more_w["more packets"] = loads_w.stated_packets * (1 - _stated_share_of_its_rate(learned))
    harms = {"shade": -math.log(shares.light), "a small store": -math.log(shares.store)}
    harms |= {
        name: _WEIGHT_OF_LOAD * math.log1p(max(watts, 0.0) / loads_w.stated) for name, watts in more_w.items()
    }
    if more_w.get("a drain", 0.0) > 0:
        lean_w = loads_w.stated_drains + _RATE_IN_TROUBLE * loads_w.stated_packets
        harms["a drain"] = _WEIGHT_OF_LOAD * math.log1p(more_w["a drain"] / lean_w)
    least = max(_LEAST_HARM, _SHARE_OF_THE_LARGEST * max(harms.values()))
    names = [name for name in sorted(harms, key=lambda one: -harms[one]) if harms[name] >= least]
    return listed(names[:3]) if names else None


class _Loads(NamedTuple):
    """Mean powers, with the log's packets at the design's data rate."""

    drains: float
    packets: float
    stated_drains: float
    stated_packets: float

    @property
    def stated(self) -> float:
        return self.stated_drains + self.stated_packets


def _loads_w(learned: Learned) -> _Loads:
    fit, drain = learned.explanation.fit, learned.estimates.drain()
    packets_w = fit.balance.radio_w / fit.balance.log.mean_price
    return _Loads(drain.value, packets_w * fit.factors.packet, drain.design, packets_w)


def _stated_share_of_its_rate(learned: Learned) -> float:
    """Return the scenario's fastest rate as a share of that of a node without a table, or else 1."""
    habit = learned.observed.habit
    if not (isinstance(habit, AtItsRate) and learned.scenario):
        return 1.0
    model = build_model(learned.scenario.nominal)
    return min(float(model.packets_per_frame.max()) / model.spec.frame_s * habit.interval_s, 1.0)
