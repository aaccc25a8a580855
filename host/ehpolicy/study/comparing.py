"""The paper's study of one scenario: the optimal policies, the rules of thumb, and the bounds."""

from dataclasses import replace

from ehpolicy.arguments import checked
from ehpolicy.defaults import DEFAULT_GAP, Progress
from ehpolicy.model import Model, Policy, build_model
from ehpolicy.model.intervals import in_frames
from ehpolicy.model.spec import Drain, Efficiency, SensorSpec
from ehpolicy.notices import Notice
from ehpolicy.scenario import Scenario, blaming
from ehpolicy.signoff.evidence import unchecked_limits
from ehpolicy.solver import heuristics
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.chain.policy_chain import PolicyChain
from ehpolicy.solver.evaluator import Found
from ehpolicy.solver.on_chain import ChainEvaluator
from ehpolicy.solver.on_trace import ReplayEvaluator
from ehpolicy.solver.proof.exact_level import relaxed_optimum
from ehpolicy.study.histogram import loses_time_order
from ehpolicy.study.results import Compared, Comparison

_FOR_THE_HISTOGRAM = "these figures are for the trace's histogram; `ehpolicy replay` keeps its time order"


@checked
def compare(
    scenario: Scenario,
    *,
    gap: float = DEFAULT_GAP,
    time_limit_s: float | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Set the best policy beside the paper's other policies and its bounds.

    A trace counts as its histogram here. `replay` keeps its time order.

    Args:
        scenario: the node and its harvest, from `load`.
        gap: a table counts as proven once no other can earn more than this share above it.
        time_limit_s: the seconds that the whole call may take. Without one, each search does a fixed
            amount of work, and finds the same table however busy the machine is.
        progress: a function that is given a line of text to show now and then.
    """
    budget = SearchBudget.of_a_command(gap, time_limit_s, progress)
    with budget.ending_on_ctrl_c():
        return comparison_of(scenario, build_model(scenario.nominal), budget)


def comparison_of(scenario: Scenario, real: Model, budget: SearchBudget) -> Comparison:
    """`real` is the scenario's node, or a variant of it. A trace counts as its histogram."""
    has_intervals, real = real.has_intervals, in_frames(real)
    # No charging loss, leakage or series resistance. The node's own drains stay.
    ideal_store = replace(
        real.spec.store, efficiency=Efficiency(), leakage=Drain(), esr_ohm=0.0, cold_start=None
    )
    # Before a deadline, each of the four searches leaves time for the rest.
    with blaming(scenario.path):
        ideal = build_model(real.case.with_spec(store=ideal_store))
        optimal = ChainEvaluator([real]).solve(budget.anew().part(0.5))
        ideal_optimal = ChainEvaluator([ideal]).solve(budget.anew().part(0.5))
        thresholds = optimal.policy.thresholds
        perfect, exact_level = _knowing_the_level(real, budget.anew().part(0.4))
        level_shares = exact_level.state_shares.reshape(-1, real.modes).sum(axis=1)
        policies = {
            "optimal": _searched(real, optimal),
            "perfect": perfect,
            "ideal_optimal": _searched(ideal, ideal_optimal),
            "ideal_perfect": _knowing_the_level(ideal, budget.anew().part(0.7))[0],
            "ideal_on_real": _given(real, ideal_optimal.policy),
            "balanced": _given(real, heuristics.balanced(real, thresholds)),
            "low_complexity": _given(real, heuristics.low_complexity(real, thresholds, exact_level.policy)),
            "low_complexity_weighted": _given(
                real, heuristics.low_complexity(real, thresholds, exact_level.policy, level_shares)
            ),
        }
    warnings = list(scenario.warnings)
    if loses_time_order(real):
        warnings.append(Notice("histogram", _FOR_THE_HISTOGRAM))
    else:
        warnings += unchecked_limits(real)
    if has_intervals:
        warnings.append(
            Notice(
                "intervals-as-frames",
                "on the histogram, the node reads its charge only once in its longest interval",
            )
        )
    if len(scenario.cases) > 1:
        warnings.append(
            Notice(
                "first-trace-only",
                f"the paper's policies and bounds are for the first trace alone, {real.case.name}",
            )
        )
    if real.modes > 1:
        warnings.append(
            Notice(
                "bounds-see-the-mode",
                "perfect and ideal_perfect see the harvest mode too, so they are bounds and not tables",
            )
        )
    if unproven := [name for name, policy in policies.items() if policy.proven is False]:
        warnings.append(
            Notice(
                "not-proven",
                f"not proven: {', '.join(unproven)}; give a longer --time-limit or a wider --gap",
            )
        )
    return Comparison(policies, heuristics.bounds(real), real.actions.reward_unit, warnings)


def _knowing_the_level(zoned: Model, budget: SearchBudget) -> tuple[Compared, PolicyChain]:
    levels = tuple(range(1, zoned.capacity + 1))
    model = zoned.with_spec(sensor=SensorSpec("perfect"))
    if model.modes == 1:
        found = ChainEvaluator([model]).solve(budget)
        return _searched(model, found), PolicyChain(model, found.policy)
    bound, policy = relaxed_optimum(model, budget)
    # That is the best from any start, which may lie in modes that this node never reaches.
    bound = min(bound, heuristics.bounds(model)["storable"])
    return Compared(bound, None, list(policy.actions), list(levels), True), PolicyChain(model, policy)


def _searched(model: Model, found: Found) -> Compared:
    return replace(_given(model, found.policy), proven=found.proven, upper_bound=found.upper_bound)


def _given(model: Model, policy: Policy) -> Compared:
    chain, meets_limits = PolicyChain(model, policy), model.permits(policy)
    if meets_limits and model.limits_a_long_run_share:
        meets_limits = ChainEvaluator([model]).keeps_limits(policy)
    if meets_limits and loses_time_order(model):  # a histogram shows neither silences nor brown-outs
        meets_limits = ReplayEvaluator([model]).keeps_limits(policy)
    thresholds, actions = list(policy.thresholds), list(policy.actions)
    return Compared(chain.reward, chain.failure_rate, actions, thresholds, meets_limits)
