"""What a node's own log says of its fate, before any fit."""

from dataclasses import replace

import numpy as np

from ehpolicy import units
from ehpolicy.field.evidence.judging import Findings, judge
from ehpolicy.field.evidence.record import Silences, keeps_sending, levels_j, readings_of
from ehpolicy.field.fit.counting import MOST_LOST, rate_bounds
from ehpolicy.field.fleets.results import FleetNode
from ehpolicy.field.learning import Observed
from ehpolicy.model.spec import Bools, Floats

# A store is low under the first share of its range, and charged over the second.
_LOW, _CHARGED = 0.25, 0.5
# On a low store, a node has fallen silent after this many of its gaps.
_GAPS_ON_A_LOW_STORE, _LEAST_SILENCE_S = 2.5, 3600.0
_RECENT_GAPS, _LONGER_THAN_EVER = 10, 1.5


def by_its_log(node: FleetNode, observed: Observed) -> FleetNode:
    """Return the node with a cause if its log alone shows it in trouble, or leaves its fate open."""
    uplinks = observed.uplinks
    read_v = readings_of(observed.record, observed.design.evaluator.model).values
    known = np.flatnonzero(np.isfinite(read_v))
    read_v = read_v[known[np.searchsorted(known, np.arange(len(read_v)), "right").clip(1) - 1]]
    node = replace(node, last_heard=uplinks.moment(float(uplinks.times_s[-1])), last_v=float(read_v[-1]))
    if missed := _without_rejoins(observed, read_v).requirements:
        first = min(missed, key=lambda one: one.date or "")
        cause = "browned out in its log" if first.key == "limits.may_die" else "missed a limit in its log"
        node = replace(node, verdict="fails", cause=cause, first_miss=first.date, limit=first.key)
        return replace(node, detail=first.miss or "", urgency=-np.inf)
    is_low = _is_low(observed, read_v)
    if uplinks.unheard_s > _overdue_s(observed, read_v, is_low=bool(is_low[-1])):
        return _fallen_silent(node, observed, is_low=bool(is_low[-1]))
    return _with_doubts(node, observed, is_low)


def _without_rejoins(observed: Observed, read_v: Floats) -> Findings:
    """Judge the log without its restarts on a charged store. An outage or a new site brings those too."""
    record, model = observed.record, observed.design.evaluator.model
    is_charged = levels_j(model, read_v) > _CHARGED * model.spec.store.capacity_j
    rejoins = record.restarts & is_charged & np.append(is_charged[1:], False)
    if not (observed.findings.requirements and rejoins.any()) or len(record.proven.lengths_s) != len(rejoins):
        return observed.findings
    proven = Silences(record.proven.starts_s, np.where(rejoins, 0.0, record.proven.lengths_s))
    return judge(
        replace(record, restarts=record.restarts & ~rejoins, proven=proven), model, observed.design.policy
    )


def _usual_gaps_s(observed: Observed, read_v: Floats) -> Floats:
    """Return the time that the node may take to its next uplink, at each reading."""
    gaps_s = np.diff(observed.uplinks.times_s)[-_RECENT_GAPS:]
    slowest = rate_bounds(observed.habit.table, 1000 * read_v, 1000 * read_v)[0]
    return np.asarray(
        np.maximum(np.median(gaps_s) if len(gaps_s) else 0.0, 1 / np.where(slowest, slowest, np.inf))
    )


def _is_low(observed: Observed, read_v: Floats) -> Bools:
    """Return the readings that are low, or at which the table may soon fall silent for too long."""
    model = observed.design.evaluator.model
    is_low = levels_j(model, read_v) < _LOW * model.spec.store.capacity_j
    if model.spec.limits.max_silence_s:
        is_low |= ~keeps_sending(model, observed.habit.table, read_v, _usual_gaps_s(observed, read_v))
    return np.asarray(is_low)


def _overdue_s(observed: Observed, read_v: Floats, *, is_low: bool) -> float:
    """Return for how long the other nodes must go on without this one before it has fallen silent.

    That is at least an hour. On a low store it must have missed two uplinks. On a charged one it must have
    missed seven, and been away for half as long again as ever before, or beyond `limits.max_silence`.
    """
    limits, gap_s = (
        observed.design.evaluator.model.spec.limits,
        float(_usual_gaps_s(observed, read_v[-1:])[0]),
    )
    overdue_s = max((_GAPS_ON_A_LOW_STORE if is_low else MOST_LOST + 1) * gap_s, _LEAST_SILENCE_S)
    if is_low and not limits.may_die:
        return overdue_s
    longest_s = float(np.diff(observed.uplinks.times_s).max(initial=0.0))  # it has come back from such gaps
    return max(overdue_s, min(_LONGER_THAN_EVER * longest_s, limits.max_silence_s or np.inf))


def _fallen_silent(node: FleetNode, observed: Observed, *, is_low: bool) -> FleetNode:
    uplinks, limit_s = observed.uplinks, observed.design.evaluator.model.spec.limits.max_silence_s
    detail = (
        f"it was last heard at {node.last_v:.2f} V, {units.show(uplinks.unheard_s, 's')} before the log ends"
    )
    if not is_low:
        return replace(
            node, cause="silent on a charged store", detail=f"{detail}; check the node and its link"
        )
    return replace(
        node,
        verdict="fails",
        cause="silent on a low store",
        first_miss=uplinks.moment(float(uplinks.times_s[-1]) + min(limit_s or 0.0, uplinks.unheard_s)),
        limit="limits.max_silence" if limit_s else "limits.may_die",
        detail=detail,
        urgency=-np.inf,
    )


def _with_doubts(node: FleetNode, observed: Observed, is_low: Bools) -> FleetNode:
    """Put a node at risk if it restarts without a cause, or if a gap on a low store may hide a miss."""
    record, findings = observed.record, observed.findings
    if not (reasons := findings.unmet_limits):
        return node
    at_risk = replace(node, verdict="at risk", detail=reasons[0], urgency=np.inf)
    if findings.misses:
        return replace(
            at_risk, cause="restarts", detail="it restarts after a pause, though its store is charged"
        )
    if record.restarts.any() and any(one.code == "limits.may_die" for one in reasons):
        return replace(at_risk, cause="restarts")
    limit_s = observed.design.evaluator.model.spec.limits.max_silence_s or np.inf
    gaps_s = np.diff(record.times_s)
    is_long = (record.unobserved_s[:-1] > 0) | (gaps_s > limit_s)
    return (
        replace(at_risk, cause="a long gap on a low store")
        if (is_long & (is_low[:-1] | is_low[1:])).any()
        else node
    )
