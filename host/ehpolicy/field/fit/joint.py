"""Picks a few nodes that together stand for all that a log leaves open.

The factors x have a confidence region (x - x0)' inverse(C) (x - x0) <= k^2. Where a log fixes only a sum,
such as of packets and drains at one rate, that region is thin, and far from the corners of its box. What
harms a node is its deficit over a dark spell,

    g'x = drains at a voltage + packets at a rate - a share of the harvest

which is largest at x0 + k C g / sqrt(g'Cg). That point is found for a grid of voltages, rates and shares. It
is kept if no earlier point comes near to its deficit.
"""

import itertools

import numpy as np

from ehpolicy.field.fit.selection import Explanation
from ehpolicy.model.spec import Floats

NAMES = ("harvest", "leakage", "sleep", "packet")
LEAST_FACTOR = 1e-3
"""No factor is taken as smaller, so that a share of it can still say how large it may be."""
LEAST_DEVIATION = 0.005
"""No standard deviation is smaller than this share, since the model itself is no better."""
_DEVIATIONS = 2.0
# The share of the load that the harvest still covers, from a night to lean weeks.
_HARVEST_SHARES = (0.5, 0.0, 1.0)
# A point is needed if the others leave out this share of its extra deficit, and this share of the load.
_NOTABLE_OF_ITS_OWN, _NOTABLE_OF_THE_LOAD = 0.2, 0.005
_MOST_POINTS = 4
# Airtime and current set a packet's cost. Unless the log says so, it is at most a little below its tolerance.
# A larger store makes it look smaller too, and any store may be this much larger.
_CHEAPEST_PACKET, _LARGEST_STORE, _LEAST_HARVEST = 0.9, 1.1, 0.1


def joint_cases(explanation: Explanation, *, relative_rates: list[float]) -> list[dict[str, float]]:
    """Return factors on the fitted figures. `relative_rates` are multiples of the mean rate in the log."""
    fit, balance = explanation.fit, explanation.fit.balance
    names = [name for name in NAMES if name in explanation.open_names]
    best = np.array([max(getattr(fit.factors, name), LEAST_FACTOR) for name in names])
    covariance = explanation.covariance_of_ratios(names) + np.diag((LEAST_DEVIATION * best) ** 2)
    lows = dict.fromkeys(names, LEAST_FACTOR / 2) | _lower_bounds(explanation)
    least = np.array([lows[name] for name in names]) - best

    slopes, points = [], []
    volts = (balance.typical_v, balance.curve.v_min, balance.curve.v_max)
    for share, rate, at_v in itertools.product(_HARVEST_SHARES, relative_rates, volts):
        watts = balance.drains_w(at_v) | {"packet": rate * balance.radio_w, "harvest": 0.0}
        slope = np.array([watts[name] for name in names])
        slope /= slope @ best
        slope[0] = -share / best[0]
        slopes.append(slope)
        points.append(_furthest(covariance, slope, least))
    deficits = np.array(slopes) @ np.array(points).T  # a row for each slope, and a column for each point
    needed = deficits.diagonal() - np.maximum(_NOTABLE_OF_ITS_OWN * deficits.diagonal(), _NOTABLE_OF_THE_LOAD)
    kept: list[int] = []
    while len(kept) < _MOST_POINTS and (not kept or (deficits[:, kept].max(axis=1) < needed).any()):
        lacks = needed[:, None] - np.maximum(
            deficits, deficits[:, kept].max(axis=1, initial=-np.inf)[:, None]
        )
        kept.append(int(lacks.clip(0).sum(axis=0).argmin()))
    cases = [dict(zip(names, (1 + points[one] / best).tolist(), strict=True)) for one in dict.fromkeys(kept)]
    return cases + (
        [dict.fromkeys(names[1:], further)] if (further := explanation.further_load or 1) > 1 else []
    )


def _lower_bounds(explanation: Explanation) -> dict[str, float]:
    """Return the least harvest and cost of a packet. All that the node saves may be on its packets."""
    factors, balance = explanation.fit.factors, explanation.fit.balance
    saved_w = (factors.size - balance.load_factor(factors)) * balance.design_load_w
    tolerance = balance.model.spec.tolerance
    tolerated = min(1.0, *tolerance.radio) / max(_LARGEST_STORE, *tolerance.size) * factors.size
    packet = min(tolerated, factors.packet, factors.size - saved_w / max(balance.radio_w, 1e-30))
    lows = {"packet": _CHEAPEST_PACKET * packet, "harvest": _LEAST_HARVEST * factors.harvest}
    return {name: max(low, LEAST_FACTOR / 2) for name, low in lows.items()}


def _furthest(covariance: Floats, slope: Floats, least: Floats) -> Floats:
    """Return the step within the region that goes furthest along `slope`, and nowhere below `least`."""
    is_held, step = np.zeros(len(slope), bool), np.zeros(len(slope))
    for _ in slope:
        # Given the factors that have reached their bounds, the others have a smaller region about `centre`.
        to_held = np.linalg.solve(covariance[np.ix_(is_held, is_held)], covariance[is_held]).T
        centre, rest = to_held @ least[is_held], covariance - to_held @ covariance[is_held]
        room = _DEVIATIONS**2 - centre @ np.linalg.solve(covariance, centre)
        step = (
            centre + np.sqrt(max(float(room), 0.0) / max(float(slope @ rest @ slope), 1e-30)) * rest @ slope
        )
        beyond = np.where(is_held, 0.0, step / least)
        if beyond.max() <= 1:
            break
        is_held[beyond.argmax()] = True
    return np.asarray(np.maximum(step, least))
