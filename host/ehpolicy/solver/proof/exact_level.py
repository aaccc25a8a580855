"""The optimum for a node that knows its level exactly."""

from dataclasses import replace

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.solver.budget import SearchBudget
from ehpolicy.solver.chain.scoring import ChainScorer
from ehpolicy.solver.evaluator import SearchResult
from ehpolicy.solver.proof.optimum import best_for_zones, highest_worth_pruning
from ehpolicy.solver.proof.relaxation import proof_model_of
from ehpolicy.solver.proof.root import Root
from ehpolicy.solver.proof.threads import ProofThreads


def relaxed_optimum(model: Model, budget: SearchBudget) -> tuple[float, Policy]:
    """Return the best reward of a node that also sees the harvest mode, and its policy in the first mode."""
    actions, levels = model.actions_by_cost(), model.capacity + 1
    # From a full store every level counts, so each gets its best action and not just any.
    proof_model = proof_model_of(model, actions, initial_level=model.capacity)
    thresholds = tuple(range(1, levels))
    # The promise of no failures ties actions to thresholds. Without it one zone will do, and is faster.
    zones = levels if proof_model.actions.least_thresholds.any() else 1
    box = np.array([[rank] * zones + list(thresholds[: zones - 1]) for rank in (0, len(actions) - 1)])
    with ProofThreads(budget, states=levels * model.modes) as threads:
        root = Root(proof_model, box, threads)
        root.converge(budget.for_a_proof(lambda: root.tree.work))
    return root.bound, Policy(thresholds, tuple(actions[root.greedy_ranks].tolist()))


def best_for_exact_level(scorer: ChainScorer, budget: SearchBudget) -> SearchResult:
    """Return the best policy for a model that has one zone a level."""
    model = scorer.model
    bound, policy = relaxed_optimum(model, budget)
    reward = scorer.score(policy)
    if reward >= 0 and bound <= highest_worth_pruning(model, reward, budget.gap):
        return SearchResult(policy, reward=reward, upper_bound=max(bound, reward), proven=True)
    # Harvest modes, a limit on failures or a second closed class: the tree handles them all.
    found = best_for_zones(scorer, budget, policy)
    return replace(found, upper_bound=max(min(found.upper_bound, bound), found.reward))
