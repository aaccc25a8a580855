"""What an engineer takes to a design review: each requirement's worst value over all cases."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ehpolicy.analysis.cautions import troubles
from ehpolicy.analysis.limits import Finding, findings, lowest_point
from ehpolicy.analysis.runs import first_sending_frame, moment, run_of, running_sums
from ehpolicy.model import Model, Policy
from ehpolicy.model.outcome import Outcome, Replayed
from ehpolicy.results import CaseOnChain, CaseRun, Margins, Requirement, Service, SignOff
from ehpolicy.solver import Evaluator
from ehpolicy.solver.fit.weather import WEATHER_MARGIN, has_weather_margin
from ehpolicy.units import DAY_S, WEEK_S


class _Week(NamedTuple):
    packets_per_day: float
    start: str


class _Summary(NamedTuple):
    """What is kept of a case, once its history is gone."""

    case: CaseRun | CaseOnChain
    findings: list[Finding]
    reserve: float
    """The share of the store that is left at its lowest."""
    lowest: tuple[float | None, str | None]
    worst_week: _Week | None

    @property
    def rank(self) -> tuple[float, float]:
        """Lowest for the worst case: the one that misses a limit by most, or else has least in reserve."""
        missed = [one.margin / (one.limit or 1) for one in self.findings if one.unmet]
        return min(missed, default=math.inf), self.reserve


def sign_off(evaluator: Evaluator, policy: Policy) -> tuple[Outcome, SignOff, list[str]]:
    """The nominal outcome, the sign-off, and warnings about the other cases."""
    outcomes = evaluator.outcomes(policy)
    worst = nominal = next(outcomes)
    summaries, cautions, shared = [_summary_of(nominal)], dict[str, str](), troubles(nominal)
    worst_rank = summaries[0].rank
    for outcome in outcomes:
        summaries.append(_summary_of(outcome))
        if (rank := summaries[-1].rank) < worst_rank:
            worst, worst_rank = outcome, rank
        name = outcome.model.case.name
        own = {kind: f"{text} ({name})" for kind, text in troubles(outcome).items() if kind not in shared}
        cautions = own | cautions
    requirements, unmet = _requirements(summaries)
    margins = None
    if nominal.replayed or requirements:
        share, case = (0.0, worst.model.case.name) if unmet else evaluator.harvest_margin(policy, worst)
        aimed = WEATHER_MARGIN if nominal.replayed and has_weather_margin(nominal.model.spec) else None
        margins = Margins(share, case, aimed)
    result = SignOff(
        cases=[summary.case for summary in summaries],
        requirements=requirements,
        margins=margins,
        service=_service(nominal.model, nominal.replayed, summaries) if nominal.replayed else None,
        unmet_limits=unmet,
        worst=worst,
        keeps_promises=evaluator.model.permits(policy),
    )
    return nominal, result, list(cautions.values())


def _summary_of(outcome: Outcome) -> _Summary:
    model, replayed, found = outcome.model, outcome.replayed, list(findings(outcome))
    unmet = [one.unmet for one in found if one.unmet]
    if not replayed:
        figures = outcome.reward, outcome.failure_rate, outcome.packets_per_frame
        case = CaseOnChain(model.case.name, not unmet, unmet, *figures)
        return _Summary(case, found, outcome.reward, (None, None), None)
    run = CaseRun(**vars(run_of(model, replayed)), name=model.case.name, passed=not unmet, unmet_limits=unmet)
    reserve = 1 - replayed.passes["deepest"].max() / model.spec.store.capacity_j
    return _Summary(run, found, float(reserve), lowest_point(outcome), _worst_week(model, replayed))


def _requirements(summaries: list[_Summary]) -> tuple[list[Requirement], list[str]]:
    """Also a sentence for each one missed. Of cases that tie, the one with least in reserve counts."""
    by_key, requirements, unmet = defaultdict[str, list[tuple[Finding, _Summary]]](list), [], []
    for summary in summaries:
        for finding in summary.findings:
            by_key[finding.key].append((finding, summary))
    for key, found in by_key.items():
        worst, summary = min(found, key=lambda pair: (not pair[0].unmet, pair[0].margin, pair[1].reserve))
        figures, name = (worst.limit, worst.unit, worst.worst, worst.margin), summary.case.name
        requirements.append(
            Requirement(key, *figures, name, worst.date or summary.lowest[1], not worst.unmet)
        )
        if worst.unmet:
            count = sum(bool(finding.unmet) for finding, _ in found)
            where = f" (in {count} of {len(found)} cases; the worst is {name})" if len(found) > 1 else ""
            unmet.append(worst.unmet + where)
    return requirements, unmet


def _service(model: Model, replayed: Replayed, summaries: list[_Summary]) -> Service:
    frame_s, packets = model.spec.frame_s, replayed.history["packets"]
    so_far, days = np.r_[0, packets.cumsum(dtype=np.int64)], int(len(packets) * frame_s / DAY_S + 1e-9)
    by_day = np.diff(np.interp(np.arange(days + 1) * DAY_S / frame_s, np.arange(len(so_far)), so_far))
    typical = np.median(by_day) if days and frame_s <= DAY_S else packets.mean() * DAY_S / frame_s
    week, _, week_case = min(
        (one.worst_week, one.reserve, one.case.name) for one in summaries if one.worst_week
    )
    lowest = min(summaries, key=lambda one: one.reserve)
    return Service(
        packets_per_day=float(typical),
        worst_week_packets_per_day=week.packets_per_day,
        worst_week_start=week.start,
        worst_week_case=week_case,
        lowest_voltage_v=lowest.lowest[0],
        lowest_charge=max(lowest.reserve, 0.0),
        lowest_date=lowest.lowest[1] or "",
        lowest_case=lowest.case.name,
    )


def _worst_week(model: Model, replayed: Replayed) -> _Week:
    """From the first packet on. A shorter trace counts whole."""
    frame_s, weeks = model.spec.frame_s, []
    frames = min(max(round(WEEK_S / frame_s), 1), replayed.frames)
    skipped = min(first_sending_frame(replayed.history), replayed.frames - frames)
    passes = [(replayed.history, skipped)]
    if replayed.worst_pass:
        passes.append((replayed.worst_history, 0))
    for history, first in passes:
        packets = running_sums(history["packets"][first:], frames)
        start = moment(model, (first + int(packets.argmin())) * frame_s)
        weeks.append(_Week(float(packets.min() * DAY_S / (frames * frame_s)), start))
    return min(weeks)
