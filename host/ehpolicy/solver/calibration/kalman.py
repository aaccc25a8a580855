"""An extended Kalman filter along the store's energy balance.

Its state is the level, and the share by which the harvest now differs from the trace. Each reading is
predicted from those before it, so a cloud that the trace missed costs a few readings and not the whole log.
"""

import math
from typing import NamedTuple

from ehpolicy.model.compiled import in_place, inlined
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.model.store import StoreConstants, charge, efficiency, level_with, volts

_HOUR_S = 3600.0
_WEATHER_LASTS_S = 6 * _HOUR_S
# A reading further off than so many standard deviations is an outlier, unless the next one confirms it.
_OUTLIER = 4.0
# As shares of the store: the span of a curve's slope, and how far a node that may have died is uncertain.
_SLOPE_SPAN, _AFTER_DEATH = 1e-3, 0.1


class Noise(NamedTuple):
    """Standard deviations."""

    reading_v: float
    weather: float
    """A share of the design's harvest, which lasts for hours."""
    flicker: float
    """This and the next are of one hour, and independent: shares of the design's harvest and of its load."""
    load: float


class Steps(NamedTuple):
    """Spans of steady power. `reading` is the one that ends each, or -1."""

    seconds: Floats
    harvest_w: Floats
    load_w: Floats
    design_harvest_w: Floats
    design_load_w: Floats
    count_variance: Floats
    """In square joules, where the packets were not counted. Infinite where the balance is unknown."""
    reading: Ints


@inlined
def _slope(store: StoreConstants, level: float, variance: float) -> float:
    """Volts a joule, over the span in which the level may lie."""
    span = min(max(math.sqrt(variance), _SLOPE_SPAN * store.capacity_j), store.capacity_j / 4)
    level = max(level, span)
    return (volts(store, level + span) - volts(store, level - span)) / (2 * span)


@inlined
def _capped(level: float, variance: float, cap: float) -> tuple[float, float, float]:
    """The mean and variance of min(x, cap) for a normal x, and the chance that x is below it."""
    deviation = math.sqrt(variance)
    room = (cap - level) / deviation
    if abs(room) > 6:
        return (level, variance, 1.0) if room > 0 else (cap, 0.0, 0.0)
    above, density = math.erfc(room / math.sqrt(2)) / 2, math.exp(-room * room / 2) / math.sqrt(2 * math.pi)
    cut = density - room * above
    spread = 1 - above + room * room * above - room * density - cut * cut
    return level - deviation * cut, variance * max(spread, 0.0), 1 - above


@in_place
def follow_readings(
    store: StoreConstants, steps: Steps, true_v: Floats, noise: Noise, errors_v: Floats, variances: Floats
) -> None:
    """Fills in by how much each reading differs from its prediction, and that difference's variance.

    After a span whose balance is unknown, the filter starts again from the reading, and fills in neither.
    """
    capacity, reading_variance, last_error = store.capacity_j, noise.reading_v**2, 0.0
    level = weather = level_variance = covariance = 0.0
    weather_variance, is_lost = noise.weather**2, True
    for step in range(len(steps.seconds)):
        seconds, design_w = steps.seconds[step], steps.design_harvest_w[step]
        is_lost = is_lost or steps.count_variance[step] == math.inf
        if not is_lost:
            terms = store.awake_drain if level >= 0 else store.dead_drain
            terms = (terms[0] + steps.load_w[step], terms[1], terms[2])
            pull = efficiency(store, level) * design_w * seconds
            power_w = max(steps.harvest_w[step] + weather * design_w, 0.0)
            level = max(charge(store, terms, level, power_w, seconds)[0], store.floor_j)
            white = (noise.flicker * pull) ** 2 + (noise.load * steps.design_load_w[step] * seconds) ** 2
            level_variance += pull * (2 * covariance + pull * weather_variance) + white * _HOUR_S / seconds
            level_variance += steps.count_variance[step] + (1e-9 * capacity) ** 2
            level_variance += min(max(-level / _SLOPE_SPAN, 0.0), capacity) * capacity * _AFTER_DEATH**2
            covariance += pull * weather_variance
            level, level_variance, chance = _capped(level, min(level_variance, capacity**2), capacity)
            covariance *= chance
        kept = math.exp(-seconds / _WEATHER_LASTS_S)
        weather, covariance = weather * kept, covariance * kept
        weather_variance += (noise.weather**2 - weather_variance) * (1 - kept * kept)
        index = steps.reading[step]
        if index < 0:
            continue
        if is_lost:
            level, is_lost = level_with(store, true_v[index]), False
            level_variance, covariance = reading_variance / _slope(store, level, 0.0) ** 2, 0.0
            continue
        slope, error = _slope(store, level, level_variance), true_v[index] - volts(store, level)
        variance = slope * slope * level_variance + reading_variance
        errors_v[index], variances[index] = error, variance
        confirmed = min(error * error, last_error * last_error) if error * last_error > 0 else 0.0
        jump = max(confirmed - _OUTLIER**2 * variance, 0.0)
        level_variance += jump / (slope * slope)
        variance, last_error = max(variance + jump, (error / _OUTLIER) ** 2), error
        level += level_variance * slope * error / variance
        weather += covariance * slope * error / variance
        weather_variance = max(weather_variance - (covariance * slope) ** 2 / variance, 0.0)
        left = 1 - level_variance * slope * slope / variance
        level_variance, covariance = level_variance * left, covariance * left
