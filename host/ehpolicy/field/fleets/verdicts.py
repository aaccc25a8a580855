"""Gives one node of a fleet its verdict, from its own log and from the forecast of its fit."""

from dataclasses import dataclass, replace

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.field.fleets.causes import likely_cause, shares_of
from ehpolicy.field.fleets.forecast import Forecast, forecast, start_of
from ehpolicy.field.fleets.own_log import by_its_log
from ehpolicy.field.fleets.plots import plot_ahead, plot_of_the_log
from ehpolicy.field.fleets.results import WORST_FIRST, FleetNode
from ehpolicy.field.learning import Learned, Learner, Observed
from ehpolicy.field.series import Series
from ehpolicy.field.uplinks import Export
from ehpolicy.notices import Notice
from ehpolicy.signoff.evidence import doubts_about_the_traces

_MISSES = {
    "limits.may_die": "browns out",
    "limits.max_silence": "is silent for too long",
    "limits.packet_rate": "sends too few packets in a week",
    "limits.min_voltage": "falls below limits.min_voltage",
    "limits.failure_rate": "cannot pay for its packets",
}
# In a few words, why there is no verdict.
_UNKNOWNS = {
    "other-weather": "light unlike the trace's",
    "uncertain-fit": "too short a log",
    "no-recent-voltage": "no voltage in its last days",
    "no-recent-weather": "falling after the weather ends",
}
_NO_STORE = "readings that fit no store"
_RISKS = {"worse-later": "worse since --until", "worse-lately": "worse in its last days"}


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
        node = by_its_log(node, observed)
        learned = learn_as_it_sends(learner, rows, observed)
        series = learned.series if with_series else None
        return Judged(_by_the_fit(node, learned), series=series, notes=observed.uplinks.notes)
    except Exception as error:  # one odd log must not cost the verdicts of all the others
        is_bad_input = isinstance(error, InputError)
        why = str(error).removeprefix(f"{rows.path}: ") if is_bad_input else f"its fit broke off: {error!r}"
        node = replace(node, sketches=[plot_of_the_log(observed, None)] if observed else [])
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


def _by_the_fit(node: FleetNode, learned: Learned) -> FleetNode:
    series = learned.series
    node = replace(
        node,
        rms_v=series.rms_v(held_out=False),
        held_out_rms_v=series.rms_v(held_out=True),
        warnings=learned.warnings,
        sketches=[plot_of_the_log(learned.observed, None if learned.explanation.misfits else series)],
    )
    if learned.explanation.misfits:
        why = learned.explanation.misfits[0]
        return node if node.cause else replace(node, cause=_UNKNOWNS.get(why.code, _NO_STORE), detail=why)
    shares = shares_of(learned)
    node, cause = replace(node, **shares._asdict()), likely_cause(learned, shares)
    ahead = forecast(learned.node, start_of(learned)) if learned.node else None
    if ahead:
        sketches = [*node.sketches, plot_ahead(learned.observed, ahead)]
        node = replace(node, lowest_v=float(ahead.lowest_v.min()), sketches=sketches)
    if node.verdict == "fails":
        return replace(node, cause=f"{cause}; {node.cause}" if cause else node.cause)
    by_its_fit = _ahead(
        replace(node, verdict="unknown", cause=cause or "too little margin", detail=""), learned, ahead
    )
    if not node.cause:
        return by_its_fit
    if (
        WORST_FIRST.index(node.verdict) < WORST_FIRST.index(by_its_fit.verdict)
        or by_its_fit.verdict == "unknown"
    ):
        return node
    return replace(by_its_fit, cause=f"{by_its_fit.cause}; {node.cause}")


def _ahead(node: FleetNode, learned: Learned, ahead: Forecast | None) -> FleetNode:
    """Return the verdict on a node whose log shows no miss."""
    if not (ahead and learned.node):
        return replace(node, verdict="fails", first_miss=node.last_heard, detail=learned.findings.misses[-1])
    if (span_s := float(np.ptp(learned.observed.to_fit.times_s))) < units.DAY_S:
        detail = f"its log covers only {units.show(span_s, 's')}, and a forecast needs a day and a night"
        if ahead.miss:
            return replace(_with_a_miss(node, learned.observed, ahead), verdict="at risk")
        return replace(node, cause=_UNKNOWNS["uncertain-fit"], detail=detail)
    if ahead.miss and (objection := _objection_to_a_miss(learned)):
        node = _with_a_miss(node, learned.observed, ahead)
        return replace(node, verdict="at risk", detail=f"{node.detail}, but {objection}")
    if ahead.miss or ahead.risk:
        return _with_a_miss(node, learned.observed, ahead)
    if doubt := next((one for one in learned.findings.doubts if one.code in _RISKS), None):
        return replace(node, verdict="at risk", cause=_RISKS[doubt.code], detail=doubt, urgency=np.inf)
    doubts = [one for one in learned.findings.doubts if one.code in _UNKNOWNS]
    doubts += [*doubts_about_the_traces(learned.node.evaluator.models), *learned.node.doubts]
    if doubts:
        cause = _UNKNOWNS.get(doubts[0].code, "too little weather to look ahead")
        return replace(node, cause=cause, detail=doubts[0])
    # Any doubt that is left is about a gap in the past, on a charged store.
    warnings = [*node.warnings, *learned.findings.doubts]
    return replace(node, verdict="fine", cause="", warnings=warnings, urgency=node.lowest_v or 0.0)


def _objection_to_a_miss(learned: Learned) -> str:
    """Return why the node may live though its best fit misses a limit, or nothing."""
    if learned.has_other_weather:
        return "its light is unlike the trace's"
    if (slowed := learned.slowed()) and not forecast(slowed, start_of(learned)).miss:
        return "it may live if it slows down on a low store, as it did in its log"
    return ""


def _with_a_miss(node: FleetNode, observed: Observed, ahead: Forecast) -> FleetNode:
    miss = ahead.miss or ahead.risk
    assert miss
    detail = f"it {_MISSES.get(miss.key, 'is on the air for too long')}"
    first_miss = None if miss.after_s is None else ahead.moment(observed.uplinks, miss.after_s)
    return replace(
        node,
        verdict="fails" if ahead.miss else "at risk",
        first_miss=first_miss,
        limit=miss.key,
        detail=f"{ahead.risk.case}, {detail}" if ahead.risk else detail,
        urgency=np.inf if miss.after_s is None else miss.after_s,
    )
