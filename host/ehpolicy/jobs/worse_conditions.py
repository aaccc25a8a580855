"""How a design's table, unchanged, does with less harvest and with an aged store."""

import contextlib
from dataclasses import replace
from functools import partial

from ehpolicy.errors import InputError
from ehpolicy.model import Case, build_model
from ehpolicy.model.outcome import Outcome
from ehpolicy.model.spec import SensorSpec
from ehpolicy.report.review import CONDITIONS_PART, Condition
from ehpolicy.signoff.requirements import findings
from ehpolicy.signoff.runs import run_of
from ehpolicy.solver import Evaluator
from ehpolicy.solver.budget import SearchBudget

_HARVEST_LEFT = 0.7
_CAPACITANCE_LEFT = 0.8
_LEAKAGE_FACTOR = 2


def in_worse_conditions(evaluator: Evaluator, design: Outcome, budget: SearchBudget) -> list[Condition]:
    """Return the design itself, and then its table in each worse condition, with otherwise nominal parts."""
    case, spec = design.model.case, design.model.spec
    dim = case.with_harvest_times(_HARVEST_LEFT).with_spec(grid=replace(spec.grid, rounding="split"))
    leakage = spec.store.leakage.times(_LEAKAGE_FACTOR)
    store = replace(spec.store.resized(spec.store.size * _CAPACITANCE_LEFT), leakage=leakage)
    # The table brings its own thresholds, and the scenario's may no longer fit.
    aged = case.with_spec(store=store, sensor=SensorSpec(1, noise=spec.sensor.noise))

    def rescaled_to(label: str, worse: Case) -> Condition:
        return _condition(label, evaluator.totals_in(build_model(worse), design.policy))

    conditions: list[Condition | None] = [_condition("as designed", design)]
    for label, worse in ((f"{1 - _HARVEST_LEFT:.0%} less harvest", dim), ("aged store", aged)):
        with contextlib.suppress(InputError):  # the aged store cannot pay for the radio or the boot
            conditions.append(budget.optional(partial(rescaled_to, label, worse), CONDITIONS_PART))
    return [one for one in conditions if one]


def _condition(label: str, outcome: Outcome) -> Condition:
    return Condition(
        label=label,
        outcome=outcome,
        run=run_of(outcome.model, outcome.replayed) if outcome.replayed else None,
        breaks_a_limit=any(finding.unmet for finding in findings(outcome)),
    )
