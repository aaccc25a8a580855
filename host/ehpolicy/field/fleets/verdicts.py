"""Gives one node of a fleet its verdict, from its own log and from the forecast of its fit."""

from dataclasses import dataclass, replace

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.field.evidence.record import keeps_sending, levels_j, readings_of
from ehpolicy.field.fit.counting import MOST_LOST, rate_bounds
from ehpolicy.field.fleets.causes import likely_cause, shares_of
from ehpolicy.field.fleets.forecast import Forecast, forecast, start_of
from ehpolicy.field.fleets.results import FleetNode
from ehpolicy.field.fleets.sketches import Sketch, sketch
from ehpolicy.field.learning import Learned, Learner, Observed
from ehpolicy.field.series import Series
from ehpolicy.field.uplinks import Export
from ehpolicy.notices import Notice
from ehpolicy.signoff.evidence import doubts_about_the_traces

_MISSES = {
    "limits.may_die": "browns out",
    "limits.max_silence": "is silent for too long",
    "limits.min_voltage": "falls below limits.min_voltage",
    "limits.failure_rate": "cannot pay for its packets",
}
# In a few words, why there is no verdict.
_UNKNOWNS = {
    "other-weather": "light unlike the trace's",
    "uncertain-fit": "too short a log",
}
_NO_STORE = "readings that fit no store"
_RISKS = {"worse-later": "worse since --until"}
# A store is low under this share of its range. On one, a node has fallen silent after this many of its gaps.
_LOW, _GAPS_ON_A_LOW_STORE, _LEAST_SILENCE_S = 0.25, 2.5, 3600.0


@dataclass(frozen=True)
class Judged:
    """A node's row of the result, and what else the fleet needs of it."""

    node: FleetNode
    error: str = ""
    """The bad input that left the node unknown."""
    series: Series | None = None
    notes: tuple[str, ...] = ()


def judge_node(learner: Learner, name: str, rows: Export, *, with_series: bool) -> Judged:
    """Return the node's verdict. Whatever goes wrong makes it "unknown", unless its log shows it failing."""
    node, observed = FleetNode(name=name, verdict="unknown"), None
    try:
        observed = learner.observe(rows)
        node = _by_the_log(node, observed)
        learned = learn_as_it_sends(learner, rows, observed)
        series = learned.series if with_series else None
        return Judged(_by_the_fit(node, learned), series=series, notes=observed.uplinks.notes)
    except Exception as error:  # one odd log must not cost the verdicts of all the others
        is_bad_input = isinstance(error, InputError)
        why = str(error).removeprefix(f"{rows.path}: ") if is_bad_input else f"its fit broke off: {error!r}"
        node = replace(node, sketches=[_sketch_of_the_log(observed, None)] if observed else [])
        if node.cause:
            return Judged(replace(node, warnings=[Notice("no-fit", why)]))
        node = replace(node, cause="a log that cannot be fitted", detail=why)
        return Judged(node, error=str(error) if is_bad_input else "")


def learn_as_it_sends(learner: Learner, rows: Export, observed: Observed) -> Learned:
    """Fit a node. One that does not follow the fleet's table is taken to have none."""
    learned = learner.learn(observed)
    if any(one.code == "other-table" for one in learned.findings.doubts):
        learned = learner.learn(learner.observe(rows, by_its_table=False))
        text = "it does not send as the table says, so it is taken to go on at the rate of its log"
        learned.warnings.append(Notice("other-table", text))
    return learned


def _by_the_log(node: FleetNode, observed: Observed) -> FleetNode:
    """Return the node with a cause if its log alone shows it failing, or leaves its fate open."""
    uplinks, model, limits = (
        observed.uplinks,
        observed.design.evaluator.model,
        observed.design.evaluator.model.spec.limits,
    )
    readings_v = readings_of(observed.record, model).values
    last_v, last_s = readings_v[np.isfinite(readings_v)][-1:], float(uplinks.times_s[-1])
    node = replace(node, last_heard=uplinks.moment(last_s), last_v=float(last_v[0]))
    if findings := observed.findings.requirements:
        first = min(findings, key=lambda one: one.date or "")
        cause = "browned out in its log" if first.key == "limits.may_die" else "missed a limit in its log"
        node = replace(node, verdict="fails", cause=cause, first_miss=first.date, limit=first.key)
        return replace(node, detail=first.miss or "", urgency=-np.inf)

    gaps_s, slowest = (
        np.diff(uplinks.times_s),
        rate_bounds(observed.habit.table, 1000 * last_v, 1000 * last_v)[0],
    )
    gap_s = max(np.median(gaps_s[-10:]) if len(gaps_s) else 0.0, 1 / slowest[0] if slowest[0] else 0.0)
    is_low = levels_j(model, last_v)[0] < _LOW * model.spec.store.capacity_j
    is_low |= not keeps_sending(model, observed.habit.table, last_v, np.array([gap_s]))[0] and bool(
        limits.max_silence_s
    )
    overdue_s = max((_GAPS_ON_A_LOW_STORE if is_low else MOST_LOST + 1) * gap_s, _LEAST_SILENCE_S)
    if limits.may_die or not is_low:  # it has come back from such gaps before
        overdue_s = max(overdue_s, min(1.5 * gaps_s.max(initial=0.0), limits.max_silence_s or np.inf))
    if uplinks.unheard_s <= overdue_s:
        return node
    detail = (
        f"it was last heard at {last_v[0]:.2f} V, {units.show(uplinks.unheard_s, 's')} before the log ends"
    )
    if not is_low:
        return replace(
            node, cause="silent on a charged store", detail=f"{detail}; check the node and its link"
        )
    limit = "limits.max_silence" if limits.max_silence_s else "limits.may_die"
    first_miss = uplinks.moment(last_s + min(limits.max_silence_s or 0.0, uplinks.unheard_s))
    node = replace(node, verdict="fails", cause="silent on a low store", first_miss=first_miss, limit=limit)
    return replace(node, detail=detail, urgency=-np.inf)


def _by_the_fit(node: FleetNode, learned: Learned) -> FleetNode:
    series = learned.series
    node = replace(
        node,
        rms_v=series.rms_v(held_out=False),
        held_out_rms_v=series.rms_v(held_out=True),
        warnings=learned.warnings,
        sketches=[_sketch_of_the_log(learned.observed, None if learned.explanation.misfits else series)],
    )
    if learned.explanation.misfits:
        why = learned.explanation.misfits[0]
        return node if node.cause else replace(node, cause=_UNKNOWNS.get(why.code, _NO_STORE), detail=why)
    node, cause = replace(node, **shares_of(learned)._asdict()), likely_cause(learned)
    ahead = forecast(learned.node, start_of(learned)) if learned.node else None
    if ahead:
        sketches = [*node.sketches, _sketch_ahead(learned.observed, ahead)]
        node = replace(node, lowest_v=float(ahead.lowest_v.min()), sketches=sketches)
    if node.verdict == "fails":
        node = replace(node, cause=f"{cause}; {node.cause}" if cause else node.cause)
    else:
        by_its_fit = _ahead(replace(node, cause=cause or "too little margin"), learned, ahead)
        # A node that has gone silent is not fine, whatever its fit says.
        node = node if node.cause and by_its_fit.verdict != "fails" else by_its_fit
    return node


def _ahead(node: FleetNode, learned: Learned, ahead: Forecast | None) -> FleetNode:
    """Return the verdict on a node whose log shows no miss."""
    if not (ahead and learned.node):
        return replace(node, verdict="fails", first_miss=node.last_heard, detail=learned.findings.misses[-1])
    if (span_s := float(np.ptp(learned.observed.to_fit.times_s))) < units.DAY_S:
        detail = f"its log covers only {units.show(span_s, 's')}, and a forecast needs a day and a night"
        if ahead.miss:
            return replace(_with_a_miss(node, learned.observed, ahead), verdict="at risk")
        return replace(node, cause=_UNKNOWNS["uncertain-fit"], detail=detail)
    if ahead.miss or ahead.risk:
        return _with_a_miss(node, learned.observed, ahead)
    for doubt in learned.findings.doubts:
        is_about_restarts = doubt.code == "limits.may_die" and learned.observed.record.restarts.any()
        if cause := "restarts" if is_about_restarts else _RISKS.get(doubt.code):
            return replace(node, verdict="at risk", cause=cause, detail=doubt, urgency=np.inf)
    doubts = [one for one in learned.findings.doubts if one.code in _UNKNOWNS]
    for doubt in [*doubts, *doubts_about_the_traces(learned.node.evaluator.models), *learned.node.doubts]:
        return replace(
            node, cause=_UNKNOWNS.get(doubt.code, "too little weather to look ahead"), detail=doubt
        )
    # Any doubt that is left is about a gap in the past, from which the node came back without a restart.
    warnings = [*node.warnings, *learned.findings.doubts]
    return replace(node, verdict="fine", cause="", warnings=warnings, urgency=node.lowest_v or 0.0)


def _with_a_miss(node: FleetNode, observed: Observed, ahead: Forecast) -> FleetNode:
    miss = ahead.miss or ahead.risk
    assert miss
    detail = f"it {_MISSES.get(miss.key, 'is on the air for too long')}"
    first_miss = None if miss.after_s is None else _moment(observed, ahead, miss.after_s)
    return replace(
        node,
        verdict="fails" if ahead.miss else "at risk",
        first_miss=first_miss,
        limit=miss.key,
        detail=f"{ahead.risk.case}, {detail}" if ahead.risk else detail,
        urgency=np.inf if miss.after_s is None else miss.after_s,
    )


def _moment(observed: Observed, ahead: Forecast, after_s: float) -> str:
    if not ahead.is_dated:
        return f"{units.show(after_s, 's')} into the trace"
    return observed.uplinks.moment(float(observed.uplinks.times_s[-1]) + after_s)


def _range_v(observed: Observed) -> tuple[float, float]:
    curve = observed.design.evaluator.model.spec.store.curve
    assert curve
    return curve.v_min, curve.v_max


def _sketch_of_the_log(observed: Observed, series: Series | None) -> Sketch:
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


def _sketch_ahead(observed: Observed, ahead: Forecast) -> Sketch:
    span_s, miss = min(float(ahead.times_s[-1]), units.YEAR_S), ahead.miss or ahead.risk
    shown = ahead.times_s <= span_s
    return sketch(
        "Ahead, as fitted",
        ahead.times_s[shown],
        {"fitted": ahead.lowest_v[shown]},
        range_v=_range_v(observed),
        ends=(_moment(observed, ahead, 0.0), _moment(observed, ahead, span_s)),
        span_s=span_s,
        miss_s=miss.after_s if miss else None,
    )
