"""One number for a policy on a random harvest: its nominal reward, if it keeps the limits in every case."""

import threading
from collections.abc import Sequence

from ehpolicy.model import Model, Policy
from ehpolicy.model.model import with_corners, worst_corners
from ehpolicy.solver.chain.policy_chain import PolicyChain

_A_TIE = 1e-9


class ChainScorer:
    """Promises are no matter here: the search's space holds only policies that keep them."""

    def __init__(self, models: Sequence[Model]) -> None:
        """`models` has one for each trace."""
        self.model = model = models[0]
        has_limits = model.limits_a_long_run_share
        self._first = [one for one in worst_corners(models) if one is not model] if has_limits else []
        self._rest = [one for one in with_corners(models)[1:] if one not in self._first] if has_limits else []
        self._rest += [one for each in models for one in each.between_the_corners] if has_limits else []
        # Where even an idle node falls below `limits.min_voltage`, there is nothing to choose by it.
        idle, cases = Policy((), (0,)), [model, *self._first] if model.min_level else []
        self._counts_voltage = not any(PolicyChain(one, idle).excess_time_too_low for one in cases)
        self.work = 0
        """That of the policies scored so far. Each counts once, even if two threads score it at once."""
        self._counted, self._lock = set[Policy](), threading.Lock()

    def score(self, policy: Policy, best: float = 0.0) -> float:
        """Below 0 by how far a limit is missed. What cannot beat `best` meets only the harshest cases."""
        chain = PolicyChain(self.model, policy)
        excess, reward = self._excess(chain), chain.reward
        work = chain.work
        for model in self._first + (self._rest if reward >= best * (1 - _A_TIE) else []):
            if excess:
                break
            chain = PolicyChain(model, model.rescale_table(self.model, policy))
            excess = self._excess(chain)
            work += chain.work
        with self._lock:
            self.work += 0 if policy in self._counted else work
            self._counted.add(policy)
        return -excess if excess else reward

    def _excess(self, chain: PolicyChain) -> float:
        limit = self.model.spec.limits.failure_rate
        failing = max(chain.failure_rate - limit, 0.0) if limit else 0.0
        return failing + (chain.excess_time_too_low if self._counts_voltage else 0.0)
