"""Evaluates tables and searches for the best one.

A random harvest is evaluated exactly by `chain/` and searched by `proof/`. A trace is evaluated by `replay/`
and searched by `fit/`, and `risk` estimates its chance of a bad year. The other packages reach all of these
through an `Evaluator`.
"""

from collections.abc import Sequence

from ehpolicy.model import Case, build_model
from ehpolicy.model.methods import ChainModel
from ehpolicy.solver.evaluator import Evaluator
from ehpolicy.solver.on_chain import ChainEvaluator
from ehpolicy.solver.on_sunlight import SunlightEvaluator
from ehpolicy.solver.on_trace import ReplayEvaluator

__all__ = ["Evaluator", "evaluator_for", "on_the_trace"]


def evaluator_for(cases: Sequence[Case]) -> Evaluator:
    """Return the evaluator that goes with the cases' models. The first case is the nominal one."""
    models = [build_model(case) for case in cases]
    if cases[0].spec.limits.bad_years is not None and all(model.repeats_sunlight for model in models):
        return SunlightEvaluator(models)
    return ChainEvaluator(models) if isinstance(models[0], ChainModel) else ReplayEvaluator(models)


def on_the_trace(evaluator: Evaluator) -> Evaluator:
    """Return an evaluator that replays the trace itself, even if this one uses only its histogram."""
    return evaluator if isinstance(evaluator, ReplayEvaluator) else ReplayEvaluator(evaluator.models)
