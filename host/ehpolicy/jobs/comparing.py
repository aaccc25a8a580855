"""The paper's study of one scenario: the optimal policies, the rules of thumb, and the bounds."""

from dataclasses import dataclass, replace

from ehpolicy.defaults import DEFAULT_GAP, DEFAULT_TIME_LIMIT_S
from ehpolicy.jobs.results import Result
from ehpolicy.jobs.solving import Progress, best_in_chain
from ehpolicy.model import Model, Policy
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.build import blaming
from ehpolicy.scenario.parts import Drain, EfficiencyCurve, Sensing, Spread
from ehpolicy.solver import heuristics
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.chain.policy_chain import PolicyChain
from ehpolicy.solver.proof.exact_level import relaxed_optimum
from ehpolicy.solver.proof.optimum import Found


@dataclass(frozen=True)
class Compared(Result):
    reward: float
    failure_rate: float | None
    """None where the reward is a bound and not a table's."""
    actions: list[int]
    thresholds: list[int]
    meets_limits: bool
    proven: bool | None = None
    """This and the next are None for a policy that no search found."""
    upper_bound: float | None = None


@dataclass(frozen=True)
class Comparison(Result):
    policies: dict[str, Compared]
    bounds: dict[str, float]
    reward_unit: str
    warnings: list[str]


def compare(
    scenario: Scenario,
    *,
    gap: float = DEFAULT_GAP,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    progress: Progress | None = None,
) -> Comparison:
    """Every policy and bound. The time limit holds for each of the four searches."""
    budget = SearchBudget(gap, time_limit_s, progress)
    with budget.ending_on_ctrl_c():
        return comparison_of(Model(scenario), budget)


def comparison_of(real: Model, budget: SearchBudget, optimal: Found | None = None) -> Comparison:
    scenario = real.scenario
    with blaming(scenario.path):
        ideal = Model(_with_ideal_store(scenario))
        optimal = optimal or best_in_chain(real, budget.anew())
        ideal_optimal = best_in_chain(ideal, budget.anew())
        thresholds = optimal.policy.thresholds
        perfect, exact_level = _knowing_the_level(real, budget.anew())
        level_shares = exact_level.state_shares.reshape(-1, real.modes).sum(axis=1)
        policies = {
            "optimal": _searched(real, optimal),
            "perfect": perfect,
            "ideal_optimal": _searched(ideal, ideal_optimal),
            "ideal_perfect": _knowing_the_level(ideal, budget.anew())[0],
            "ideal_on_real": _given(real, ideal_optimal.policy),
            "balanced": _given(real, heuristics.balanced(real, thresholds)),
            "low_complexity": _given(real, heuristics.low_complexity(real, thresholds, exact_level.policy)),
            "low_complexity_weighted": _given(
                real, heuristics.low_complexity(real, thresholds, exact_level.policy, level_shares)
            ),
        }
    warnings = list(scenario.warnings)
    if scenario.harvest.in_time_order:
        warnings.append("these figures are for the trace's histogram; `ehpolicy replay` keeps its time order")
    if real.modes > 1:
        warnings.append(
            "perfect and ideal_perfect see the harvest mode too, so they are bounds and not tables"
        )
    if unproven := [name for name, policy in policies.items() if policy.proven is False]:
        warnings.append(f"not proven: {', '.join(unproven)}; raise --time-limit or --gap")
    return Comparison(policies, heuristics.bounds(real), scenario.actions.reward_unit, warnings)


def _with_ideal_store(scenario: Scenario) -> Scenario:
    """No charging loss, leakage or series resistance. The node's own drains stay."""
    storage = replace(scenario.storage, efficiency=EfficiencyCurve.constant(1.0), leakage=Drain())
    actions = replace(scenario.actions, reserves=scenario.actions.reserves * 0)
    return replace(scenario, storage=storage, actions=actions)


def _knowing_the_level(zoned: Model, budget: SearchBudget) -> tuple[Compared, PolicyChain]:
    levels = tuple(range(1, zoned.capacity + 1))
    model = zoned.sensing_by(
        Sensing(len(levels) + 1, levels, True, 1, zoned.capacity, Spread(), Spread(), {})
    )
    if model.modes == 1:
        found = best_in_chain(model, budget)
        return _searched(model, found), PolicyChain(model, found.policy)
    bound, policy = relaxed_optimum(model, budget)
    # That is the best from any start, which may lie in modes that this node never reaches.
    bound = min(bound, heuristics.bounds(model)["storable"])
    return Compared(bound, None, list(policy.actions), list(levels), True), PolicyChain(model, policy)


def _searched(model: Model, found: Found) -> Compared:
    return replace(_given(model, found.policy), proven=found.proven, upper_bound=found.upper_bound)


def _given(model: Model, policy: Policy) -> Compared:
    chain, limit = PolicyChain(model, policy), model.scenario.failure_limit
    meets_limits = model.permits(policy) and not (limit and chain.failure_rate > limit)
    return Compared(
        chain.reward, chain.failure_rate, list(policy.actions), list(policy.thresholds), meets_limits
    )
