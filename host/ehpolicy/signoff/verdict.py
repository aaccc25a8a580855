"""What an engineer takes to a design review: each requirement's worst value over all cases."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.outcome import Comeback, Outcome, Replayed
from ehpolicy.notices import Notice
from ehpolicy.signoff.cautions import troubles
from ehpolicy.signoff.evidence import days_covered, doubts_about_a_case, doubts_about_the_traces
from ehpolicy.signoff.recovery import recovery_of
from ehpolicy.signoff.requirements import Finding, findings, lowest_point
from ehpolicy.signoff.results import CaseOnChain, CaseRun, Margins, Requirement, Service, SignOff
from ehpolicy.signoff.risk import autonomies_s, bad_years_requirement, doubts_about_bad_years, risk_of
from ehpolicy.signoff.runs import first_sending_frame, moment, run_of, running_sums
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


def sign_off(evaluator: Evaluator, policy: Policy) -> tuple[Outcome, SignOff, list[Notice]]:
    """Return the nominal outcome, the sign-off, and warnings about the other cases."""
    cases = _Cases(nominal := next(outcomes := evaluator.outcomes(policy)))
    for outcome in outcomes:
        cases.add(outcome)
    further_cases = 0 if cases.has_a_miss else _add_the_worst_further_cases(evaluator, policy, cases)
    requirements, misses = _requirements(cases.summaries, listed=cases.listed)
    about_the_traces = list(doubts_about_the_traces(evaluator.models))
    doubts = [*about_the_traces, *cases.doubts.values(), *doubts_about_bad_years(evaluator.models)]
    margin, margins, worst = None, None, cases.worst
    if nominal.replayed or requirements:
        margin = None if misses else evaluator.harvest_margin(policy, worst)
        share, case = margin or (0.0, worst.model.case.name)
        aimed = WEATHER_MARGIN if nominal.replayed and has_weather_margin(nominal.model.spec) else None
        margins = Margins(share, case, aimed)
    can_tell = not (about_the_traces or (doubts and not misses))
    risk = risk_of(evaluator, policy, margin=margin, misses=misses) if can_tell else None
    more_requirements, more_misses = bad_years_requirement(nominal.model, risk)
    requirements, misses = requirements + more_requirements, misses + more_misses
    autonomy_s, nominal_autonomy_s = autonomies_s(evaluator.model, policy)
    result = SignOff(
        verdict="fail" if misses else "inconclusive" if doubts else "pass",
        requirements=requirements,
        margins=margins,
        risk=risk,
        autonomy_s=autonomy_s,
        nominal_autonomy_s=nominal_autonomy_s,
        service=_service(nominal.model, nominal.replayed, cases.summaries) if nominal.replayed else None,
        cases=[summary.case for summary in cases.listed],
        further_cases=further_cases,
        unmet_limits=misses or doubts,
        covers=days_covered(evaluator.models),
        taken_as_ideal=list(nominal.model.spec.taken_as_ideal),
        recovery=recovery_of(nominal.model, cases.comebacks) if nominal.replayed else None,
        worst=worst,
        longest_sleep_s=nominal.model.spec.frame_s * max(1.0, *nominal.model.spec.tolerance.clock),
        keeps_promises=evaluator.model.permits(policy),
    )
    return nominal, result, [*cases.cautions.values(), *(doubts if misses else [])]


class _Cases:
    """Gathers what the sign-off needs of each case in turn, and holds on to the worst one's history alone."""

    def __init__(self, nominal: Outcome) -> None:
        self.summaries, self.listed, self.comebacks = (
            list[_Summary](),
            list[_Summary](),
            dict[str, Comeback](),
        )
        self.cautions, self.doubts = dict[str, Notice](), dict[str, Notice]()
        self.worst, self._worst_rank, self._nominal = nominal, (math.inf, math.inf), nominal
        self._nominal_troubles = {one.code for one in troubles(nominal)}
        self.add(nominal)

    @property
    def has_a_miss(self) -> bool:
        return not all(one.case.passed for one in self.listed)

    def add(self, outcome: Outcome, *, only_if_it_fails: bool = False) -> None:
        """Count its figures, and list it as a case: always, or `only_if_it_fails`."""
        self.summaries.append(summary := _summary_of(outcome))
        if only_if_it_fails and summary.case.passed:
            return
        self.listed.append(summary)
        if summary.rank < self._worst_rank:
            self.worst, self._worst_rank = outcome, summary.rank
        name = outcome.model.case.name
        if outcome.comeback:
            self.comebacks[name] = outcome.comeback
        where = "" if outcome is self._nominal else f" ({name})"
        for doubt in doubts_about_a_case(outcome):
            self.doubts.setdefault(doubt.code, doubt.reworded(doubt + where))
        for trouble in troubles(outcome):
            if trouble.code not in self._nominal_troubles:
                self.cautions.setdefault(trouble.code, trouble.reworded(trouble + where))


def _add_the_worst_further_cases(evaluator: Evaluator, policy: Policy, cases: _Cases) -> int:
    """Add any that comes nearer to a limit than the corners, up to the first miss. Return the count tried."""
    margins, nearest, count = dict[str, float](), dict[str, Model](), 0
    for finding in (one for summary in cases.summaries for one in summary.findings):
        margins[finding.key] = min(finding.margin, margins.get(finding.key, math.inf))
    for outcome in evaluator.further_outcomes(policy):
        count, found = count + 1, list(findings(outcome))
        for finding in found:
            if finding.unmet or finding.margin < margins.get(finding.key, math.inf):
                margins[finding.key], nearest[finding.key] = finding.margin, outcome.model
        if any(finding.unmet for finding in found):
            break
    for model in dict.fromkeys(nearest.values()):
        cases.add(evaluator.outcome_in(model, policy), only_if_it_fails=True)
    return count


def _summary_of(outcome: Outcome) -> _Summary:
    model, replayed, found = outcome.model, outcome.replayed, list(findings(outcome))
    unmet = [one.unmet for one in found if one.unmet]
    if not replayed:
        figures = outcome.reward, outcome.failure_rate, outcome.packets_per_frame
        case = CaseOnChain(model.case.name, not unmet, unmet, *figures)
        return _Summary(case, found, outcome.reward, (None, None), None)
    run = CaseRun(**vars(run_of(model, replayed)), name=model.case.name, passed=not unmet, unmet_limits=unmet)
    reserve = 1 - replayed.running_passes["deepest"].max() / model.spec.store.capacity_j
    return _Summary(run, found, float(reserve), lowest_point(outcome), _worst_week(model, replayed))


def _requirements(
    summaries: list[_Summary], *, listed: list[_Summary]
) -> tuple[list[Requirement], list[Notice]]:
    """Also a sentence for each one missed. Of cases that tie, the one with least in reserve counts."""
    by_key, requirements, misses = defaultdict[str, list[tuple[Finding, _Summary]]](list), [], []
    for summary in summaries:
        for finding in summary.findings:
            by_key[finding.key].append((finding, summary))
    for key, found in by_key.items():
        worst, summary = min(found, key=lambda pair: (not pair[0].unmet, pair[0].margin, pair[1].reserve))
        requirements.append(
            Requirement(
                key=key,
                limit=worst.limit,
                unit=worst.unit,
                worst=worst.worst,
                margin=worst.margin,
                case=summary.case.name,
                date=worst.date or summary.lowest[1],
                passed=not worst.unmet,
            )
        )
        if worst.unmet:
            count = sum(bool(finding.unmet) for finding, _ in found)
            where = f" (in {count} of {len(listed)} cases; the worst is {summary.case.name})"
            misses.append(Notice(key, worst.unmet + where * (len(listed) > 1)))
    return requirements, misses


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
