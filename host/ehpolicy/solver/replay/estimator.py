"""What a search learns of its candidates in one case. It only proposes: no figure comes from here.

Tables go through the core's side-by-side replay. Each rival gets a coarse run of the exact one.
"""

import numpy as np

from ehpolicy import core
from ehpolicy.model import Model
from ehpolicy.model.node import Runs
from ehpolicy.model.spec import Floats, Ints
from ehpolicy.solver.clock import checkpoint
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import MOST_PASSES_IN_A_SEARCH, Replayer

LANES = 16
"""So many tables take no longer than one."""
_ESTIMATE, _PACE_LAW = core.dtype_of(core.Estimate), core.dtype_of(core.PaceLaw)
_NO_LAWS, _NO_COSTS = np.zeros(0, _PACE_LAW), np.zeros((0, 0), np.int64)


class Estimator:
    def __init__(self, model: Model) -> None:
        self.model, self.replayer = model, Replayer(model, for_a_search=True)
        passes = MOST_PASSES_IN_A_SEARCH if model.harvest.repeats and model.spec.limits.keys else 1
        self._once = self._trial(most_passes=1, stops_at_a_miss=False)
        self._repeated = {
            stops: self._trial(most_passes=passes, stops_at_a_miss=stops) for stops in (False, True)
        }

    def first_pass(self, controllers: Controllers) -> Runs:
        """Return each one's reward, wakes and what the limits are judged on, under the names of a run."""
        if controllers.kind != core.TABLE:
            return self.replayer.first_pass(controllers)
        return self._side_by_side(controllers, np.arange(len(controllers)), 1.0, self._once)

    def breaches(
        self,
        controllers: Controllers,
        rows: Ints,
        lights: Floats | float = 1.0,
        *,
        only_whether: bool = False,
    ) -> Floats:
        """Return by how far each of the `rows` misses the limits, on its factor of the delivered harvest.

        It is quicker to learn `only_whether` it does, and then any number above 0 says so.
        """
        if controllers.kind != core.TABLE:
            return self.replayer.worst_breaches(controllers, rows, lights)
        return self.replayer.breach(
            self._side_by_side(controllers, rows, lights, self._repeated[only_whether])
        )

    def _trial(self, *, most_passes: int, stops_at_a_miss: bool) -> core.Trial:
        return core.Trial(
            initial_j=self.model.initial_j,
            most_passes=most_passes,
            allowed_failure_rate=self.model.allowed_failure_rate(),
            counts_failures_by_wake=self.model.has_intervals,
            stops_at_a_miss=stops_at_a_miss,
        )

    def _side_by_side(
        self, tables: Controllers, rows: Ints, lights: Floats | float, trial: core.Trial
    ) -> Runs:
        estimates, laws, costs = np.zeros(len(rows), _ESTIMATE), _NO_LAWS, _NO_COSTS
        estimates["row"], estimates["light"] = rows, lights
        if tables.paces:
            names = _PACE_LAW.names or ()
            laws = np.array(
                [tuple(getattr(pace, name) for name in names) for pace in tables.paces], _PACE_LAW
            )
            costs = np.array([pace.packet_costs for pace in tables.paces], np.int64)
        candidates = core.Candidates(
            actions=tables.actions,
            rises=tables.rises,
            falls=tables.falls,
            laws=laws,
            packet_costs=costs,
            reading_scale=tables.reading_scale,
            daily_reset_s=tables.daily_reset_s,
        )
        for first in range(0, len(rows), LANES):
            checkpoint()
            core.replay_side_by_side(
                node=self.replayer.node,
                candidates=candidates,
                trial=trial,
                estimates=estimates[first : first + LANES],
            )
        return estimates
