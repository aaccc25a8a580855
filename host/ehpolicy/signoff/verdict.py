"""Reaches the verdict, in the steps that the package's docstring lists."""

from dataclasses import replace

from ehpolicy import units
from ehpolicy.display.words import listed
from ehpolicy.model import Model, Policy
from ehpolicy.signoff.cases import Cases
from ehpolicy.signoff.evidence import days_covered, doubts_about_the_traces
from ehpolicy.signoff.life import life_of, life_requirement
from ehpolicy.signoff.loads import load_uses
from ehpolicy.signoff.periods.years import with_missed_years
from ehpolicy.signoff.recovery import recovery_of
from ehpolicy.signoff.results import Margins, Requirement, SignOff
from ehpolicy.signoff.risk import autonomies_s, bad_years_requirement, doubts_about_bad_years, risk_of
from ehpolicy.signoff.runs import worst_service
from ehpolicy.solver import Evaluator
from ehpolicy.solver.fit.weather import WEATHER_MARGIN, has_weather_margin


def sign_off(evaluator: Evaluator, policy: Policy) -> SignOff:
    """Judge a table in every case."""
    cases, model = Cases(evaluator, policy), evaluator.model
    nominal, requirements = cases.nominal, _worst_requirements(cases)
    misses = [row.miss for row in requirements if row.miss]

    trace_doubts = list(doubts_about_the_traces(evaluator.models))
    doubts = [*trace_doubts, *cases.doubts.values(), *doubts_about_bad_years(evaluator.models)]

    margin, margins, risk = None, None, None
    if nominal.replayed or requirements:
        margin = None if misses else evaluator.harvest_margin(policy, cases.worst)
        share, case = margin or (0.0, cases.worst.model.case.name)
        is_fitted = nominal.replayed and model.spec.has_table
        aim = WEATHER_MARGIN if is_fitted and has_weather_margin(model.spec) else None
        cold_k = None if misses else evaluator.cold_margin_k(policy)
        margins = Margins(harvest=share, harvest_case=case, harvest_aim=aim, cold_k=cold_k)
    # A miss is certain on any evidence, but its chance in other years still needs a sound trace.
    if not (trace_doubts if misses else doubts):
        risk = risk_of(evaluator, policy, margin=margin, misses=misses)
    if risk and model.spec.limits.bad_years is not None:
        requirements.append(bad_years_requirement(model.spec.limits.bad_years, risk))
        misses = [row.miss for row in requirements if row.miss]
    life_s, life_ends = life_of(evaluator, policy, cases, misses=misses)
    if life_s is not None and model.spec.limits.life_s:
        requirements.append(life_requirement(model.spec.limits.life_s, life_s, life_ends))
        misses = [row.miss for row in requirements if row.miss]

    autonomy_s, nominal_autonomy_s = autonomies_s(model, policy)
    services = [summary.service for summary in cases.summaries if summary.service]
    signed = SignOff(
        verdict="fail" if misses else "pass",
        requirements=requirements,
        margins=margins,
        risk=risk,
        autonomy_s=autonomy_s,
        nominal_autonomy_s=nominal_autonomy_s,
        life_s=life_s,
        life_ends=life_ends,
        service=worst_service(services) if services else None,
        loads=load_uses(nominal, cases.served),
        cases=cases.listed,
        further_cases=cases.further_count,
        unmet_limits=misses,
        covers=days_covered(evaluator.models),
        also_covers=_also_covered(model, cases) or None,
        taken_as_ideal=list(model.spec.taken_as_ideal),
        recovery=recovery_of(model, cases.comebacks) if nominal.replayed else None,
        warnings=list(cases.warnings.values()),
        outcome=nominal,
        worst=cases.worst,
        replayed_cases=cases.replayed,
    )
    return with_missed_years(signed, evaluator.models).with_doubts(doubts)


def _also_covered(model: Model, cases: Cases) -> list[str]:
    """Return what the cases include besides tolerances and traces, in words."""
    covered, life_s = cases.spells, model.spec.limits.life_s
    if rates := [name for name, _ in model.actions.other_data_rates]:
        covered.append(f"the data rate{'s' if len(rates) > 1 else ''} {listed(rates)}")
    if model.spec.charger.restart_v and cases.further_count:
        covered.append("the charger's worst phase")
    if life_s:
        covered.append(f"parts up to {units.show(life_s, 's')} old")
    return covered


def _worst_requirements(cases: Cases) -> list[Requirement]:
    """Return each limit's row from its worst case. Of cases that tie, that has the least reserve."""
    rows = [(row, summary) for summary in cases.summaries for row in summary.requirements]
    worst_rows = []
    for key in dict.fromkeys(row.key for row, _ in rows):
        of_this_limit = [(row, summary) for row, summary in rows if row.key == key]
        worst, summary = min(
            of_this_limit, key=lambda pair: (pair[0].passed, pair[0].margin, pair[1].reserve)
        )
        if worst.miss and len(cases.listed) > 1:
            count = sum(not row.passed for row, _ in of_this_limit)
            where = f" (in {count} of {len(cases.listed)} cases; the worst is {worst.case})"
            worst = replace(worst, miss=worst.miss.reworded(worst.miss + where))
        if summary.service and not worst.date:
            worst = replace(worst, date=summary.service.lowest_date)
        worst_rows.append(worst)
    return worst_rows
