"""Scores policies and finds the best. `chain/` and `replay/` evaluate; `proof/` and `fit/` search."""

from collections.abc import Sequence

from ehpolicy.model import Case, Model
from ehpolicy.solver.evaluator import Evaluator
from ehpolicy.solver.on_chain import ChainEvaluator
from ehpolicy.solver.on_sunlight import SunlightEvaluator
from ehpolicy.solver.on_trace import ReplayEvaluator
from ehpolicy.solver.risk.assessment import has_years_of_sunlight

__all__ = ["Evaluator", "evaluator_for"]


def evaluator_for(cases: Sequence[Case]) -> Evaluator:
    """The one place that chooses between the chain and the replay."""
    models = list(map(Model, cases))
    if cases[0].spec.limits.bad_years is not None and has_years_of_sunlight(cases):
        return SunlightEvaluator(models)
    return (ReplayEvaluator if cases[0].harvest.in_time_order else ChainEvaluator)(models)
