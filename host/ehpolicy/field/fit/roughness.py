"""Says how well the model explains a log, and whether it does so at all.

A fit is *rough* if the filter needs a large noise on the harvest, the load or the readings. It still counts
if a run without the filter accounts for most of the voltage's movement. Its sign-off then also covers the
least further load with which that run stays below the log.
"""

import numpy as np

from ehpolicy import units
from ehpolicy.field.fit.likelihood import Fit
from ehpolicy.model.spec import Floats
from ehpolicy.notices import Notice
from ehpolicy.solver.edge import bisected

MOST_SCATTER = 0.4
"""A fit is rough if the harvest must scatter by more than this share from hour to hour."""
NOTABLE_SCATTER, _MOST_LOAD_SCATTER = 0.3, 0.25
_MOST_NOISE_SHARE, _USUAL_NOISE_V = 0.05, 0.02
# A rough fit counts if its error is under this share of the movement of the readings, or of their changes.
_MOST_ERROR_SHARE, _CHANGE_S = 0.75, 6 * 3600
# A store that never fills drifts from its run, so it may err by this many times more in all.
_DRIFT = 3.0
# Readings are stuck if they move by under the first multiple of their noise, and the design by the second.
_STILL, _MOVING = 1.5, 5.0
# No fit is believed that lies further from the design than this factor.
FURTHEST = 20.0
_OUTLIERS, _DEVIATIONS, _MOST_FURTHER_PERCENT = 0.01, 2.0, 300


def is_rough(fit: Fit) -> bool:
    return fit.weather_scatter > MOST_SCATTER or fit.load_scatter > _MOST_LOAD_SCATTER or _is_noisy(fit)


def misfits(fit: Fit) -> list[Notice]:
    """Return each sign that no node of the model would have sent this log."""
    # A stuck reading or a regulated supply fits a node that spends nothing.
    if not 1 / FURTHEST < fit.balance.load_factor(fit.factors) / fit.factors.size < FURTHEST:
        cause = f"the voltage falls over {units.exact(FURTHEST)} times slower or faster than the design's"
        cure = "check that it is the store's and not a supply's, and the store's size"
        return [Notice("not-a-store", f"{cause}; {cure}")]
    if _is_stuck(fit):
        cause = "the readings do not move where the design's would"
        return [Notice("not-a-store", f"{cause}; check that they are the store's, and not stuck")]
    if not (is_rough(fit) or fit.weather_scatter > NOTABLE_SCATTER) or error_share(fit) < _MOST_ERROR_SHARE:
        return []
    if _is_noisy(fit):
        cause = f"the readings scatter by {units.show(fit.noise.reading_v, 'V')} about any energy balance"
        return [Notice("scattered-readings", f"{cause}; check the voltage's column and the node's ADC")]
    if fit.weather_scatter > NOTABLE_SCATTER:
        return [other_weather(fit)]
    cause = "the voltage moves in ways that neither the light nor the packets explain"
    return [Notice("not-a-store", f"{cause}; check the voltage's column")]


def other_weather(fit: Fit) -> Notice:
    by = f"{fit.weather_scatter:.0%}" if fit.weather_scatter < 1 else "more than all of it"
    cure = "check that it is the weather of these days at this site, and the panel's tilt and shade"
    return Notice("other-weather", f"the charging differs from the trace by {by} from hour to hour; {cure}")


def further_load(fit: Fit) -> float:
    """Return the least factor on all that the node spends with which it runs no higher than its readings."""
    balance, factors = fit.balance, fit.factors

    def runs_higher(percent: int) -> bool:
        more = {name: getattr(factors, name) * (1 + percent / 100) for name in ("leakage", "sleep", "packet")}
        errors_v = balance.open_loop_v(factors._replace(**more)) - balance.readings_v
        # Where the store is full, or the run has only begun, no load would lower it.
        errors_v = errors_v[balance.readings_v <= balance.typical_v]
        return bool(np.quantile(errors_v, 1 - _OUTLIERS) > _DEVIATIONS * fit.noise.reading_v)

    return 1 + (bisected(runs_higher, -1, _MOST_FURTHER_PERCENT) + 1) / 100


def _is_stuck(fit: Fit) -> bool:
    balance, noise_v = fit.balance, fit.noise.reading_v
    if _trimmed_rms(balance.readings_v - np.median(balance.readings_v)) > _STILL * noise_v:
        return False
    return bool(np.std(balance.open_loop_v(balance.design)) > max(_MOVING * noise_v, _USUAL_NOISE_V))


def _is_noisy(fit: Fit) -> bool:
    curve, stated_v = fit.balance.curve, fit.balance.model.spec.sensor.noise.volts or 0.0
    most_v = max(_MOST_NOISE_SHARE * (curve.v_max - curve.v_min), _USUAL_NOISE_V, 3 * stated_v)
    return not fit.noise.reading_v <= most_v


def error_share(fit: Fit) -> float:
    """Return the error of a run as a share of the readings' movement. A slow drift counts less."""
    times_s, read_v = fit.balance.times_s, fit.balance.readings_v
    errors_v = fit.balance.open_loop_v(fit.factors) - read_v
    later = np.searchsorted(times_s, times_s + min(_CHANGE_S, np.ptp(times_s) / 10)).clip(
        max=len(times_s) - 1
    )
    in_all = _trimmed_rms(errors_v) / _trimmed_rms(read_v - read_v.mean())
    of_changes = _trimmed_rms(errors_v[later] - errors_v) / _trimmed_rms(read_v[later] - read_v)
    return min(in_all, max(of_changes, in_all / _DRIFT))


def _trimmed_rms(values: Floats) -> float:
    sizes = np.abs(values)
    return float(np.sqrt(np.mean(sizes.clip(max=np.quantile(sizes, 1 - _OUTLIERS)) ** 2))) + 1e-12
