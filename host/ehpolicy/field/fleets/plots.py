"""The two plots of a node on the fleet's page: its log, and its way ahead."""

from ehpolicy import units
from ehpolicy.field.fleets.forecast import Forecast
from ehpolicy.field.fleets.sketches import Sketch, sketch
from ehpolicy.field.learning import Observed
from ehpolicy.field.series import Series


def _range_v(observed: Observed) -> tuple[float, float]:
    curve = observed.design.evaluator.model.spec.store.curve
    assert curve
    return curve.v_min, curve.v_max


def plot_of_the_log(observed: Observed, series: Series | None) -> Sketch:
    uplinks = observed.uplinks
    first_s, last_s = uplinks.times_s[0], uplinks.times_s[-1] + uplinks.unheard_s
    return sketch(
        "Its log",
        uplinks.times_s - first_s,
        ({"fitted": series.predicted_v} if series else {}) | {"measured": uplinks.voltages_v},
        range_v=_range_v(observed),
        ends=(uplinks.moment(first_s), uplinks.moment(last_s)),
        span_s=float(last_s - first_s),
    )


def plot_ahead(observed: Observed, ahead: Forecast) -> Sketch:
    span_s, miss = min(float(ahead.times_s[-1]), units.YEAR_S), ahead.miss or ahead.risk
    shown = ahead.times_s <= span_s
    return sketch(
        "Ahead, as fitted",
        ahead.times_s[shown],
        {"fitted": ahead.lowest_v[shown]},
        range_v=_range_v(observed),
        ends=(ahead.moment(observed.uplinks, 0.0), ahead.moment(observed.uplinks, span_s)),
        span_s=span_s,
        miss_s=miss.after_s if miss else None,
    )
