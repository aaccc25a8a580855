"""Step 5 of the fit: prefer a fixed rate that is as safe, earns as much, and has shorter silences.

A fixed rate takes one action whenever it sends. Where the harvest is ample it earns as much as any table,
but the local search may have ended on an equal table that serves worse in a corner.
"""

from collections.abc import Sequence

from ehpolicy.model import Model, Policy
from ehpolicy.model.model import with_corners, worst_corners
from ehpolicy.solver.budget import parallel_map
from ehpolicy.solver.evaluator import Evaluator
from ehpolicy.solver.fit.weather import WEATHER_MARGIN, has_weather_margin
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import SearchCase, first_pass
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.solver.space import Space, merge_equal_zones

# Figures that differ by less than the first share are equal. The quick replay may be off by the second.
_EQUAL_WITHIN, _QUICK_ERROR = 1e-4, 0.02


def better_fixed_rate(evaluator: Evaluator, policy: Policy) -> Policy | None:
    """Return the fixed rate with the shortest silences among those that beat this table, if any does."""
    model, space = evaluator.model, Space(evaluator.model, for_local_search=True)
    rates = [space.policy(point) for point in space.fixed_rate_points()]
    rates = [rate for rate in rates if merge_equal_zones(rate) != merge_equal_zones(policy)]
    if not rates or not any(policy.actions):
        return None
    replayer = Replayer(model)
    reward = replayer.total_reward(policy)
    estimates = first_pass(Controllers.of(model, rates), SearchCase(model))["reward"]
    best, shortest_s = None, None
    for rate, estimate in zip(rates, estimates, strict=True):
        is_contender = (  # the cheapest checks come first
            estimate >= (1 - _QUICK_ERROR) * reward
            and _has_the_weather_margin(model, rate, worst_corners(evaluator.models))
            and replayer.total_reward(rate) >= (1 - _EQUAL_WITHIN) * reward
        )
        if not is_contender:
            continue
        shortest_s = shortest_s or _longest_silence_s(evaluator.models, policy)
        silence_s = _longest_silence_s(evaluator.models, rate)
        if (
            silence_s < (1 - _EQUAL_WITHIN) * shortest_s
            and _has_the_weather_margin(model, rate, with_corners(evaluator.models))
            and evaluator.keeps_limits(rate)
        ):
            best, shortest_s = space.with_all_zones(rate), silence_s
    return best


def _longest_silence_s(models: Sequence[Model], policy: Policy) -> float:
    """Return the table's longest silence in any case."""
    table = Controllers.of(models[0], [policy])

    def silence_s(case: Model) -> float:
        replayed = Replayer(case).replay_without_history(table.for_case(case))
        return float(replayed.passes["longest_silence"].max())

    return max(parallel_map(silence_s, with_corners(models)))


def _has_the_weather_margin(nominal: Model, policy: Policy, cases: list[Model]) -> bool:
    """Return whether the table keeps the limits in these cases, on a harvest less any weather margin."""
    table = Controllers.of(nominal, [policy])
    light = 1 - WEATHER_MARGIN if has_weather_margin(nominal.spec) else 1.0
    return not any(Replayer(case).worst_breach(table, light) for case in cases)
