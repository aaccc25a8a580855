"""Gathers what a design's report shows beside its solution: inputs, months, years and the node check."""

from dataclasses import replace
from functools import partial

from ehpolicy.device import is_emulated
from ehpolicy.hil.checking import CheckOptions, run_check
from ehpolicy.jobs.inputs import input_rows
from ehpolicy.jobs.solving import left_out_warnings
from ehpolicy.report.page import Review
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.writing import scenario_toml, trace_files
from ehpolicy.signoff.periods.months import balances_of
from ehpolicy.signoff.periods.records import Site
from ehpolicy.signoff.periods.years import has_several_years, whole_trace_of, years_of
from ehpolicy.signoff.results import Solution
from ehpolicy.solver import Evaluator, on_the_trace
from ehpolicy.solver.budget import SearchBudget, threads_for
from ehpolicy.solver.fit.pace_decision import estimate_gain_of_pace
from ehpolicy.table import Table

_LEAST_PACE_GAIN = 0.03


def review_of(
    scenario: Scenario,
    evaluator: Evaluator,
    solution: Solution,
    *,
    table: Table,
    options: CheckOptions,
    budget: SearchBudget,
) -> Review:
    """Gather all that the report shows. The try with pace runs while the node check waits for its port."""
    design, model = solution.outcome, evaluator.model
    with threads_for(budget) as threads:
        could_pace = design.replayed and not (model.spec.wants_pace or model.spec.optional_loads)
        try_pace = partial(likely_pace_gain, evaluator, solution)
        pace_gain = threads.submit(budget.optional, try_pace, "the try with pace") if could_pace else None
        sites = _sites(scenario, evaluator, solution, budget) if design.replayed else []
        check = run_check(options, evaluator, table, partial(evaluator.battery, seed=0))
        gain = pace_gain.result() if pace_gain else None
    if check.frames < options.frames:
        budget.left_out.add(f"the node check, which ran {check.frames:,} of {options.frames:,} {check.steps}")
    on_trace = design if design.replayed else None
    if model.harvest.recording and not on_trace:  # it was solved for the trace's histogram
        on_trace = on_the_trace(evaluator).outcome_in(model, design.policy)
    return Review(
        solution=replace(solution, warnings=[*solution.warnings, *left_out_warnings(budget)]),
        checksum=f"{table.checksum:08X}",
        check=check,
        emulated=is_emulated(check.port),
        on_trace=on_trace,
        inputs=input_rows(scenario, model),
        has_charging_range=scenario.sections.has("storage.charge_temperature"),
        balances=balances_of(on_trace) if on_trace else None,
        sites=sites,
        scenario_toml=scenario_toml(scenario),
        traces=trace_files(scenario),
        likely_pace_gain=gain,
    )


def _sites(scenario: Scenario, evaluator: Evaluator, solution: Solution, budget: SearchBudget) -> list[Site]:
    """Return each trace's worst figures. Only those of its single years take time, and may be left out."""
    sites = []
    for name, model in zip(scenario.traces, evaluator.models, strict=True):
        split = partial(years_of, solution, model)
        years = budget.optional(split, "the table of years") if has_several_years(model) else None
        sites.append(Site(whole=whole_trace_of(solution, model, name), years=years or []))
    return sites


def likely_pace_gain(evaluator: Evaluator, solution: Solution) -> float | None:
    """Return the share of reward that a quick try of pace adds, if it is enough to be worth a hint."""
    if solution.misses or solution.upper_bound < (1 + _LEAST_PACE_GAIN) * solution.reward:
        return None
    gain = estimate_gain_of_pace(evaluator.models, solution.outcome.policy)
    return gain if gain and gain >= _LEAST_PACE_GAIN else None
