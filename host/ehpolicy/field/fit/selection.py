"""Which node explains a log, and whether the design, within its tolerances, is one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ehpolicy.defaults import Progress
from ehpolicy.field.fit.balance import Balance, NodeLog
from ehpolicy.field.fit.change_point import Change, likeliest_change
from ehpolicy.field.fit.clock_shift import likeliest_shift_s
from ehpolicy.field.fit.likelihood import FURTHEST, Fit, Freedom
from ehpolicy.model import Model, Policy
from ehpolicy.model.curves import Capacitor
from ehpolicy.model.spec import Floats
from ehpolicy.units import DAY_S

# No scenario is exact, so each tolerance is widened by this much before a node is said to differ.
SLACK, _READING_SLACK = 0.03, 0.003
# Rises of the deviance that chance exceeds once in 10,000 logs: for one more factor, and for four.
_ONE_MORE, _FOUR_MORE = 15.1, 23.5
# What is assumed of a factor where the log is silent: right within a factor of e, or about as designed.
_UNKNOWN, _LEAST_SPREAD = Freedom(0.0, 1e4, 1.0), 0.05
_MOST_READING_ERROR = 0.1
# A store has filled if it came this near to its highest reading on so many days.
_AT_THE_TOP_V, _DAYS_OF_A_CEILING = 0.015, 4
# A fit with more scatter than this may have missed a better one.
_POOR_SCATTER = 0.05
_NEARBY_CLOCKS_S = np.arange(-6, 7) * 1800.0
_TOLERANCES = {
    "size": "size",
    "harvest": "harvest",
    "leakage": "leakage",
    "sleep": "sleep",
    "packet": "radio",
}


@dataclass(frozen=True)
class Explanation:
    fit: Fit
    within_tolerances: bool
    held: str | None
    """The factor that sets the scale of all others. None where the design's tolerances do."""
    names: list[str]
    covariance: Floats
    """Of these factors."""
    extra: str | None
    """"reading" or "v_max", where the log calls for it."""
    reading_deviation: float
    """How well the log fixes the reading's error."""
    harvest_deviation: float
    """And the harvest's factor for a store as designed, without the design's help."""
    change: Change | None = None
    """With one, all the rest is of the log since then."""


def explain(
    model: Model, policy: Policy, log: NodeLog, held: str | None, progress: Progress, may_change: bool = True
) -> Explanation:
    """A log fixes only the factors' ratios. `held` names one that is known; else the size may serve."""
    progress("fitting the energy balance")
    balance = Balance(model, policy, log)
    names = _factors_of(balance)
    free = {name: _UNKNOWN for name in names if name != (held or "size")}
    fit, extra = _best_shape(balance, free)
    if shift_s := likeliest_shift_s(model, log):
        progress("trying another clock")
        shifted, its_extra = _best_clock(model, policy, log, shift_s, free)
        if fit.deviance - shifted.deviance > _FOUR_MORE * shifted.overconfidence(free):
            fit, extra = shifted, its_extra
    change = likeliest_change(fit, free) if may_change else None
    if change:
        later = explain(model, policy, log.since(change.time_s - fit.balance.shift_s), held, progress, False)
        return replace(later, change=change)
    progress("comparing with the design")
    overconfidence, box = fit.overconfidence(free), _tolerances(fit.balance, names)

    def within(freedoms: dict[str, Freedom]) -> Fit | None:
        nearest, rise = fit.nearest_within(freedoms)
        return nearest if rise < _FOUR_MORE * overconfidence else None

    as_designed = within(box)
    any_size = {"size": _UNKNOWN._replace(low=1e-3)}
    near = {name: _UNKNOWN._replace(spread=_spread(model, name)) for name in names}
    near["size"] = near["size"]._replace(low=1e-3)
    if held:
        free = free | any_size
    elif fit.explains and as_designed:
        fit, free = fit.resized(as_designed.factors.size), near
    elif fit.explains and (aged := within(box | {"size": Freedom(1 / FURTHEST, FURTHEST, 1.0)})):
        # One store that has aged is likelier than three causes that agree.
        fit, free = fit.resized(aged.factors.size), near | any_size
    else:
        held = "size"
    if extra:
        free[extra] = _extras(fit.balance)[extra]
    fit = fit.with_best_factors(free)
    with_reading = {name: _UNKNOWN for name in names if name != "size"} | {"reading": Freedom(-1.0, 1.0)}
    alone = np.sqrt(np.diag(fit.covariance(with_reading, overconfidence)))
    deviations = float(alone[-1]), float(alone[list(with_reading).index("harvest")] / fit.factors.size)
    covariance = fit.covariance(free, overconfidence)
    return Explanation(fit, as_designed is not None, held, list(free), covariance, extra, *deviations)


def _best_clock(
    model: Model, policy: Policy, log: NodeLog, guess_s: float, free: dict[str, Freedom]
) -> tuple[Fit, str | None]:
    """The guess leaves a full store out, so it can be an hour or two off."""
    fit, extra = _best_shape(Balance(model, policy, log, guess_s), free)
    for _ in range(3):
        shifts_s = (fit.balance.shift_s + _NEARBY_CLOCKS_S).tolist()
        nearby = (replace(fit, balance=Balance(model, policy, log, shift_s)) for shift_s in shifts_s)
        if (best := min(nearby, key=lambda one: one.deviance)).deviance > fit.deviance - 1:
            break
        fit, extra = _best_shape(best.balance, free)
    return fit, extra


def _factors_of(balance: Balance) -> list[str]:
    drains = {"leakage": balance.model.spec.store.leakage, "sleep": balance.sleep}
    return [name for name in _TOLERANCES if any(drains.get(name, (1,)))]


def _best_shape(balance: Balance, free: dict[str, Freedom]) -> tuple[Fit, str | None]:
    """A full store that reads otherwise than designed has a reading that is off, or a charger that is."""
    free = {name: freedom._replace(low=1e-3) if name == "size" else freedom for name, freedom in free.items()}
    extras, fits = _extras(balance), list[tuple[Fit, str | None]]()
    for name, start in _starts(balance):
        first, freedoms = Fit(balance, balance.design._replace(**{name: start})), free | {name: extras[name]}
        fits.append((first.settled(freedoms), name))
        if fits[-1][0].weather_scatter > _POOR_SCATTER:
            fits.append((first.in_calm_weather().settled(freedoms), name))
    low, high = _reading_range(balance)

    def unlikelihood(fit: Fit, name: str | None) -> float:
        if name == "v_max":
            return fit.deviance + _ONE_MORE
        return fit.deviance + (0 if low < fit.factors.reading < high else _ONE_MORE / 2)

    best, extra = min(fits, key=lambda pair: unlikelihood(*pair))
    nearest = min((fit for fit, _ in fits), key=lambda fit: abs(fit.factors.reading) + 1 - fit.factors.v_max)
    starts = (
        fit.starting_at(reading=0.0, v_max=1.0) for fit in ([best] if best is nearest else [best, nearest])
    )
    as_designed = min((fit.settled(free) for fit in starts), key=lambda fit: fit.deviance)
    is_needed = as_designed.deviance - best.deviance > _ONE_MORE * best.overconfidence(free)
    return (best, extra) if is_needed else (as_designed, None)


def _extras(balance: Balance) -> dict[str, Freedom]:
    """Of two causes that look alike, the one that brings cut-off nearer, unless the other is tolerated."""
    curve = balance.curve
    lowest = _reading_range(balance)[0] if isinstance(curve, Capacitor) else -_MOST_READING_ERROR
    return {
        "reading": Freedom(lowest, _MOST_READING_ERROR),
        "v_max": Freedom((curve.v_min + 0.05 * (curve.v_max - curve.v_min)) / curve.v_max, 1.0),
    }


def _starts(balance: Balance) -> Iterator[tuple[str, float]]:
    """The log's highest readings may be those of a full store, or it may never have filled."""
    volts = balance.model.spec.reading.true_v(balance.readings_v)
    highest_v, reading = float(np.quantile(volts, 0.995)), _extras(balance)["reading"]
    share = highest_v / balance.curve.v_max
    is_too_low = share - 1 < _reading_range(balance)[0]
    days_at_the_top = len(np.unique(balance.times_s[volts > highest_v - _AT_THE_TOP_V] // DAY_S))
    has_a_ceiling = days_at_the_top >= min(_DAYS_OF_A_CEILING, 1 + np.ptp(balance.times_s) // (2 * DAY_S))
    if may_be_full := reading.low < share - 1 < reading.high and (has_a_ceiling or not is_too_low):
        yield "reading", share - 1
    if not may_be_full or is_too_low:
        yield "reading", 0.0
    if share < 1 - _READING_SLACK and has_a_ceiling:
        yield "v_max", share
    if not isinstance(balance.curve, Capacitor):  # the bends of a cell's curve show an error too
        errors = np.linspace(reading.low, reading.high, 41).tolist()
        calm = Fit(balance, balance.design).in_calm_weather()
        likeliest = min(errors, key=lambda error: calm.starting_at(reading=error).deviance)
        if min(abs(likeliest), abs(likeliest - share + 1)) > 2 * _READING_SLACK:
            yield "reading", likeliest


def _reading_range(balance: Balance) -> tuple[float, float]:
    """A reading that is taken after a packet, or under its load, is that much lower."""
    model, curve = balance.model, balance.curve
    ends = [error.read_v(curve.v_max) / curve.v_max - 1 for error in model.spec.tolerance.reading]
    full_j = model.spec.store.capacity_j
    paid = balance.packets.plus(model.spec.wake)
    after_v = curve.volts(max(full_j - float(paid.cost_j(curve.v_max, model.spec.store.esr_ohm).max()), 0.0))
    return min(*ends, 0) - _READING_SLACK - (1 - after_v / curve.v_max), max(*ends, 0) + _READING_SLACK


def _tolerances(balance: Balance, names: list[str]) -> dict[str, Freedom]:
    tolerance, box = balance.model.spec.tolerance, {}
    for name in names:
        ends = (1.0, *getattr(tolerance, _TOLERANCES[name]))
        box[name] = Freedom(min(ends) * (1 - SLACK), max(ends) * (1 + SLACK))
    if not balance.has_drains:
        box["sleep"] = Freedom(0.0, 10 * SLACK)
    return box | {"reading": Freedom(*_reading_range(balance)), "v_max": Freedom(1 - _READING_SLACK, 1.0)}


def _spread(model: Model, name: str) -> float:
    """That of an even chance anywhere within the tolerance."""
    widest = max(abs(end - 1) for end in getattr(model.spec.tolerance, _TOLERANCES[name]))
    return float(np.hypot(widest / 3**0.5, _LEAST_SPREAD))
