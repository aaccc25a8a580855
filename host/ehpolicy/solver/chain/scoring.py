"""A table's score on a random harvest: its nominal reward, if it keeps the limits in every case."""

import threading
from collections.abc import Sequence

from ehpolicy.model import Model, Policy
from ehpolicy.model.model import with_corners, worst_corners
from ehpolicy.model.outcome import NEVER
from ehpolicy.solver.chain.policy_chain import PolicyChain

_A_TIE = 1e-9


class ChainScorer:
    """Checks only the limits on long-run shares, since a search's space already keeps the promises."""

    def __init__(self, models: Sequence[Model]) -> None:
        """`models` has one model for each trace."""
        self.model = model = models[0]
        self._worst: list[Model] = []
        self._others: list[Model] = []
        if model.has_long_run_limit:
            self._worst += [case for case in worst_corners(models) if case is not model]
            self._others += [case for case in with_corners(models)[1:] if case not in self._worst]
            self._others += [case for one in models for case in one.between_the_corners]
        # Where even an idle node falls below `limits.min_voltage`, there is nothing to choose by it.
        idle, cases = Policy((), (0,)), [model, *self._worst] if model.min_level else []
        self._counts_voltage = all(PolicyChain(one, idle).time_too_low <= NEVER for one in cases)
        self.work = 0
        """The work of the tables scored so far. Each counts once, even if two threads score it at once."""
        self._counted, self._lock = set[Policy](), threading.Lock()

    def score(self, policy: Policy, best: float = 0.0) -> float:
        """Return the reward, or minus the breach. What cannot beat `best` meets only the worst cases."""
        chain = PolicyChain(self.model, policy)
        breach, reward = self._breach(chain), chain.reward
        work = chain.work
        for model in self._worst + (self._others if reward >= best * (1 - _A_TIE) else []):
            if breach:
                break
            chain = PolicyChain(model, model.rescale_table(self.model, policy))
            breach = self._breach(chain)
            work += chain.work
        with self._lock:
            self.work += 0 if policy in self._counted else work
            self._counted.add(policy)
        return -breach if breach else reward

    def _breach(self, chain: PolicyChain) -> float:
        limit = self.model.spec.limits.failure_rate
        failing = max(chain.failure_rate - limit, 0.0) if limit else 0.0
        return failing + (max(chain.time_too_low - NEVER, 0.0) if self._counts_voltage else 0.0)
