"""What a paced table must survive wherever the plain table does.

A node with a memory can learn its trace by heart, and more light can hurt it where less did not. So besides
every case at the plain table's harvest margin, it meets smaller margins, a noisy reading, a reset each day
and other weather. A search replays only those that have caught one of its best tables.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ehpolicy.model import Model, Policy
from ehpolicy.model.model import harshest, with_corners
from ehpolicy.model.spec import Charge
from ehpolicy.solver.bisection import highest_passing
from ehpolicy.solver.fit.scoring import HIGHEST_MARGIN, ROUGHNESS
from ehpolicy.solver.fit.weather import has_weather_margin, shuffled_days
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.units import YEAR_S

_NOISE_V, _NOISE = 0.01, 0.005  # the second is a share of a store without a voltage
_RESETS_AT_S = (4 * 3600.0, 16 * 3600.0)  # half a day apart, since a trace may begin at any hour
# So many shuffled copies of a year, and fewer of more, in which a day may move by so many.
_SHUFFLES, _DAYS_APART = 12, 15
_WAKES_A_PERCENT = 50_000


@dataclass(eq=False)
class _Stress:
    model: Model
    percent: int
    """Less harvest."""
    reset_at_s: float = -1.0
    exact: bool = False

    @cached_property
    def replayer(self) -> Replayer:
        return Replayer(self.model, rough=not self.exact)


class Stresses:
    def __init__(self, models: Sequence[Model], plain: Policy) -> None:
        """`models` has one for each trace."""
        self._nominal, self._plain, spec = models[0], Controllers.of(models[0], [plain]), models[0].spec
        self._active, self._waiting, self._exact = list[_Stress](), list[_Stress](), list[_Stress]()
        if not (spec.limits.depend_on_the_weather or (spec.limits.keys and any(spec.sensor.noise))):
            return
        rough = [Model(model.case.simplified(ROUGHNESS)) for model in models]
        percent = round(100 * HIGHEST_MARGIN) if has_weather_margin(spec) else 0
        for model in harshest(rough):
            percent = max(self._margin_of_the_plain(_Stress(model, percent)), 0)
        margins = dict.fromkeys((percent, percent // 2, 0))
        self._waiting = [_Stress(model, less) for less in margins for model in with_corners(rough)]
        self._waiting += _beyond_the_scenario(rough, percent)
        self._exact = [
            _Stress(one, less, exact=True) for less in {percent, 0} for one in with_corners(models)
        ]
        # A table that passes only by the luck of its wakes fails at some of the margins in between.
        stride = 1 + sum(Replayer(model).most_wakes for model in models) // _WAKES_A_PERCENT
        between = itertools.product(range(1, percent, stride), harshest(models))
        self._exact += [_Stress(model, less, exact=True) for less, model in between]

    def breach(self, table: Controllers) -> float:
        """In the first of the active stresses that it fails, or 0."""
        for stress in self._active:
            if breach := self._breach(stress, table):
                # The next table is likely to fail in the same one.
                self._active.insert(0, self._active.pop(self._active.index(stress)))
                return breach
        return 0.0

    def add_one_that_fails(self, table: Controllers, exact: bool = False) -> bool:
        waiting = self._exact if exact else self._waiting
        for stress in waiting.copy():
            if self._breach(stress, table):
                stress.percent = self._margin_of_the_plain(stress)
                if stress.percent < 0:
                    waiting.remove(stress)
                elif self._breach(stress, table):
                    waiting.remove(stress)
                    self._active.insert(0, stress)
                    return True
            del stress.replayer  # there may be thousands
        return False

    def _margin_of_the_plain(self, stress: _Stress) -> int:
        """Up to the stress's own. Below 0 where it fails even in full light."""

        def passes(percent: int) -> bool:
            return not self._breach(stress, self._plain, percent)

        return stress.percent if passes(stress.percent) else highest_passing(passes, -1, stress.percent)

    def _breach(self, stress: _Stress, table: Controllers, percent: int | None = None) -> float:
        carried = table.carried(self._nominal, stress.model)._replace(reset_at_s=stress.reset_at_s)
        return stress.replayer.worst_breach(
            carried, 1 - (stress.percent if percent is None else percent) / 100
        )


def _beyond_the_scenario(models: Sequence[Model], percent: int) -> Iterator[_Stress]:
    random, spec = np.random.default_rng(1), models[0].spec
    years = sum(one.harvest.recording.edges_s[-1] for one in models if one.harvest.recording) / YEAR_S
    noise = Charge(volts=_NOISE_V) if spec.store.curve else Charge(_NOISE * spec.store.capacity_j)
    for model in models:
        shuffles = range(max(round(_SHUFFLES / max(years, 1)), 1))
        others = [Model(shuffled_days(model.case, random, _DAYS_APART)) for _ in shuffles]
        if not any(spec.sensor.noise):
            others.append(Model(model.case.with_spec(sensor=replace(spec.sensor, noise=noise))))
        yield from (_Stress(one, percent) for one in harshest(others))
        yield from (_Stress(one, percent, at_s) for one in harshest([model]) for at_s in _RESETS_AT_S)
