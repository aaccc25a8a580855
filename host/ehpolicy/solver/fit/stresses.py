"""What a paced table must survive wherever the plain table does.

A node with a memory can learn its trace by heart, and more light can hurt it where less did not. So besides
every case at the plain table's harvest margin, it meets smaller margins, a smaller store, a noisy reading, a
reset each day and other weather. A search replays only those that have caught one of its best tables.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.model import Model, Policy, build_model
from ehpolicy.model.caching import cached_property
from ehpolicy.model.model import with_corners, worst_corners
from ehpolicy.model.spec import Charge, Floats
from ehpolicy.solver.bisection import highest_passing
from ehpolicy.solver.fit.scoring import HIGHEST_MARGIN, ROUGHNESS
from ehpolicy.solver.fit.weather import has_weather_margin, shuffled_days
from ehpolicy.solver.replay.between import first_missed
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import Conditions, failed_in, worst_breaches
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.units import YEAR_S

# A paced table fits its trace more closely than a plain one. So it must do with this percent less store, and
# less light too where the plain one has all the margin that is aimed for, if the thriftiest has room.
_CUSHION = 3
_MOST_STORE_PERCENT = 10
_NOISES_V, _SPAN_V = (0.01, 0.02, 0.05), 2.0  # a store without a voltage counts as that span
_RESETS_AT_S = tuple(hour * 3600.0 for hour in (0, 6, 12, 18))
# So many shuffled copies of a year, and fewer of more, in which a day may move by so many.
_SHUFFLES, _DAYS_APART = 12, 15
_WAKES_A_PERCENT = 50_000


@dataclass(frozen=True, eq=False)
class _Stress:
    model: Model
    percent: int
    of_the_store: bool = False
    """What is less by that percent: the store, which is how a longer darkness feels, or the harvest."""
    reset_at_s: float = -1.0
    exact: bool = False
    from_flat: bool = False

    @cached_property
    def conditions(self) -> Conditions | None:
        """None where so small a store cannot pay for the radio or the boot."""
        model, left, store = self.model, 1 - self.percent / 100, self.model.spec.store
        if self.of_the_store:
            try:
                model = build_model(model.case.with_spec(store=store.resized(store.size * left)))
            except InputError:
                return None
        light = 1.0 if self.of_the_store else left
        return Conditions(
            model, light=light, daily_reset_s=self.reset_at_s, exact=self.exact, from_flat=self.from_flat
        )

    def is_passed_by(self, table: Controllers, nominal: Model) -> bool:
        return bool(self.conditions and not any(failed_in(table, nominal, [self.conditions])))


class Stresses:
    def __init__(self, models: Sequence[Model], plain: Policy, thriftiest: Policy) -> None:
        """`models` has one for each trace."""
        self._nominal, spec = models[0], models[0].spec
        self._plain, self._thriftiest = (Controllers.of(models[0], [one]) for one in (plain, thriftiest))
        self._active, self._waiting, self._exact = list[Conditions](), list[_Stress](), list[_Stress]()
        self._models, self._has_light_to_spare = models, False
        if spec.limits.recovery_s:
            self._exact = [_Stress(model, 0, exact=True, from_flat=True) for model in with_corners(models)]
        if not (spec.limits.depend_on_the_weather or (spec.limits.keys and any(spec.sensor.noise))):
            return
        rough = [build_model(model.case.simplified(ROUGHNESS)) for model in models]
        percent = round(100 * HIGHEST_MARGIN) if has_weather_margin(spec) else 0
        for model in worst_corners(rough):
            percent = max(self._fair(_Stress(model, percent)).percent, 0)
        self._has_light_to_spare = percent == round(100 * HIGHEST_MARGIN)
        percent += _CUSHION * self._has_light_to_spare
        margins = dict.fromkeys((percent, percent // 2, 0))
        self._waiting = [_Stress(model, less) for less in margins for model in with_corners(rough)]
        self._waiting += _beyond_the_scenario(rough, percent)
        # A table that passes only by the luck of its wakes fails at some of the margins in between.
        stride = 1 + sum(Replayer(model).most_wakes for model in models) // _WAKES_A_PERCENT
        exact = itertools.chain(
            itertools.product(dict.fromkeys((percent, 0)), with_corners(models)),
            itertools.product(range(1, percent, stride), worst_corners(models)),
        )
        self._exact += [_Stress(model, less, exact=True) for less, model in exact]

    def breaches(self, tables: Controllers) -> Floats:
        """Return each table's, in one of the active stresses that it fails, or 0."""
        return worst_breaches(tables, self._nominal, self._active, np.arange(len(tables)))

    def add_one_that_fails(self, table: Controllers, exact: bool = False) -> bool:
        """Make a stress active that catches this table, and return whether there was one."""
        waiting, before = self._exact if exact else self._waiting, len(self._active)
        possible = {stress.conditions: stress for stress in waiting if stress.conditions}
        impossible = [stress for stress in waiting if not stress.conditions]
        for stress in itertools.chain(
            impossible, map(possible.__getitem__, failed_in(table, self._nominal, [*possible]))
        ):
            fair = self._fair(stress)
            waiting.remove(stress)
            if fair.percent < 0 or not fair.conditions:
                continue
            if fair is stress or not fair.is_passed_by(table, self._nominal):
                self._active.insert(0, fair.conditions)
                break
            waiting.append(fair)
        return len(self._active) > before

    def add_one_between_the_corners(self, policy: Policy) -> bool:
        """Activate the first case between the corners that the table fails, and return whether one did."""
        if missed := first_missed(self._models, policy):
            self._active.append(Conditions(missed, exact=True))
        return missed is not None

    def _fair(self, stress: _Stress) -> _Stress:
        """Eased to what the plain table survives, and any cushion. Below 0 where that survives none of it."""

        def passes(percent: int, table: Controllers = self._plain) -> bool:
            return replace(stress, percent=percent).is_passed_by(table, self._nominal)

        if passes(stress.percent):
            return stress
        percent = highest_passing(passes, -1, stress.percent)
        needs_a_cushion = stress.of_the_store or self._has_light_to_spare
        if needs_a_cushion and percent >= 0 and passes(percent + 2 * _CUSHION, self._thriftiest):
            percent = min(percent + _CUSHION, stress.percent)
        return replace(stress, percent=percent)


def _beyond_the_scenario(models: Sequence[Model], percent: int) -> Iterator[_Stress]:
    random, spec = np.random.default_rng(1), models[0].spec
    years = sum(one.harvest.recording.edges_s[-1] for one in models if one.harvest.recording) / YEAR_S
    noises = [
        Charge(volts=volts) if spec.store.curve else Charge(volts / _SPAN_V * spec.store.capacity_j)
        for volts in _NOISES_V
    ]
    for model in models:
        shuffles = range(max(round(_SHUFFLES / max(years, 1)), 1))
        shuffled = [build_model(shuffled_days(model.case, random, _DAYS_APART)) for _ in shuffles]
        noisy = [
            build_model(model.case.with_spec(sensor=replace(spec.sensor, noise=noise))) for noise in noises
        ]
        yield from (_Stress(one, percent) for one in worst_corners([*noisy[:-1], *shuffled]))
        yield from (_Stress(one, percent // 2) for one in worst_corners(noisy[-1:]))
        yield from (_Stress(one, _MOST_STORE_PERCENT, True) for one in worst_corners([model, *noisy]))
        for one, at_s in itertools.product(worst_corners([model]), _RESETS_AT_S):
            yield from (_Stress(one, percent, False, at_s), _Stress(one, _MOST_STORE_PERCENT, True, at_s))
