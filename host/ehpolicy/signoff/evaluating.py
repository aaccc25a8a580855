"""What a given policy does."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from ehpolicy.arguments import checked
from ehpolicy.errors import InputError
from ehpolicy.model import Model, Policy
from ehpolicy.scenario import Scenario, blaming
from ehpolicy.signoff.evaluation import evaluation_of
from ehpolicy.signoff.given_tables import TableSource, opened
from ehpolicy.signoff.results import Evaluation
from ehpolicy.solver import evaluator_for


@checked
def evaluate(
    scenario: Scenario,
    actions: Sequence[int] | None = None,
    *,
    thresholds: Sequence[int] | None = None,
    table: TableSource | None = None,
) -> Evaluation:
    """Say what a given policy does, and sign it off in every case. Give either `actions` or `table`.

    Args:
        scenario: the node and its harvest, from `load`.
        actions: one action's number for each zone, from the lowest charge up. 0 is idle.
        thresholds: with `actions`: the level at which each zone after the first begins, in place of the
            scenario's.
        table: a `Table`, or the path of an exported one. It brings its own thresholds and frame.
    """
    if (actions is None) == (table is None):
        raise InputError("name the policy once: give either --actions or --table")
    if table is not None and thresholds is not None:
        raise InputError("a table has its own thresholds; give thresholds only with actions")
    if table is None:
        evaluator = evaluator_for(scenario.cases)
        policy = _checked_policy(evaluator.model, [] if actions is None else actions, thresholds)
        with blaming(scenario.path):
            return evaluation_of(scenario, evaluator, policy)
    given = opened(scenario, table)
    with blaming(scenario.path):
        result = evaluation_of(given.scenario, given.evaluator, given.policy).doubted(given.doubts)
    return replace(
        result, warnings=[*result.warnings, *given.warnings, *(given.doubts if result.misses else [])]
    )


def _checked_policy(model: Model, actions: Sequence[int], given: Sequence[int] | None) -> Policy:
    thresholds = model.sensor.thresholds if given is None else tuple(map(int, given))
    if thresholds is None:
        raise InputError('--actions: needs thresholds, but sensor.thresholds is "optimal"; list them there')
    if any(low >= high for low, high in pairwise((0, *thresholds, model.capacity + 1))):
        raise InputError(f"thresholds: give rising levels from 1 to {model.capacity}")
    numbers, highest = tuple(map(int, actions)), len(model.costs) - 1
    if len(numbers) != len(thresholds) + 1:
        cause = f"{len(numbers)} given for {len(thresholds) + 1} zones"
        raise InputError(f"--actions: {cause}; give one for each zone, or change sensor.zones")
    for action in numbers:
        if not 0 <= action <= highest:
            cure = f"give numbers from 0 (idle) to {highest}"
            raise InputError(f"--actions: there is no action {action}; {cure}")
    return Policy(thresholds, numbers)
