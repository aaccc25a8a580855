"""One number for a policy on a random harvest: its nominal reward, if it keeps the limits in every case."""

from collections.abc import Sequence

from ehpolicy.model import Model, Policy
from ehpolicy.model.model import harshest, with_corners
from ehpolicy.solver.chain.policy_chain import PolicyChain

_A_TIE = 1e-9


class ChainScorer:
    """Promises are no matter here: the search's space holds only policies that keep them."""

    def __init__(self, models: Sequence[Model]) -> None:
        """`models` has one for each trace."""
        self.model = model = models[0]
        has_limits = model.limits_a_long_run_share
        self._first = [one for one in harshest(models) if one is not model] if has_limits else []
        self._rest = [one for one in with_corners(models)[1:] if one not in self._first] if has_limits else []
        # Where even an idle node falls below `limits.min_voltage`, there is nothing to choose by it.
        idle, cases = Policy((), (0,)), [model, *self._first] if model.min_level else []
        self._counts_voltage = not any(PolicyChain(one, idle).excess_time_too_low for one in cases)

    def score(self, policy: Policy, best: float = 0.0) -> float:
        """Below 0 by how far a limit is missed. What cannot beat `best` meets only the harshest cases."""
        chain = PolicyChain(self.model, policy)
        if excess := self._excess(chain):
            return -excess
        for model in self._first + (self._rest if chain.reward >= best * (1 - _A_TIE) else []):
            if excess := self._excess(PolicyChain(model, model.carried(self.model, policy))):
                return -excess
        return chain.reward

    def _excess(self, chain: PolicyChain) -> float:
        limit = self.model.spec.limits.failure_rate
        failing = max(chain.failure_rate - limit, 0.0) if limit else 0.0
        return failing + (chain.excess_time_too_low if self._counts_voltage else 0.0)
