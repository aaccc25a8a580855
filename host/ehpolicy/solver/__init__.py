"""Scores policies and finds the best. `chain/` and `replay/` evaluate; `proof/` and `fit/` search."""

from collections.abc import Sequence

from ehpolicy.model import Case, Model, build_model
from ehpolicy.model.methods import ChainModel, ReplayModel
from ehpolicy.solver.evaluator import Evaluator
from ehpolicy.solver.on_chain import ChainEvaluator
from ehpolicy.solver.on_sunlight import SunlightEvaluator
from ehpolicy.solver.on_trace import ReplayEvaluator

__all__ = ["Evaluator", "evaluator_for"]


_EVALUATORS: dict[type[Model], type[Evaluator]] = {ChainModel: ChainEvaluator, ReplayModel: ReplayEvaluator}


def evaluator_for(cases: Sequence[Case]) -> Evaluator:
    """Return the evaluator that goes with the cases' models. The first case is the nominal one."""
    models = [build_model(case) for case in cases]
    if cases[0].spec.limits.bad_years is not None and all(model.repeats_sunlight for model in models):
        return SunlightEvaluator(models)
    return _EVALUATORS[type(models[0])](models)
