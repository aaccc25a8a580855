"""Finds a fixed rate that has the weather margin, earns as much as a table, and has shorter silences."""

from collections.abc import Callable, Sequence

from ehpolicy.model import Model, Policy
from ehpolicy.model.model import with_corners, worst_corners
from ehpolicy.solver.evaluator import Evaluator
from ehpolicy.solver.fit.weather import WEATHER_MARGIN, has_weather_margin
from ehpolicy.solver.parallel import mapped
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.estimator import Conditions, first_pass
from ehpolicy.solver.replay.replayer import Replayer
from ehpolicy.solver.space import Space, decisions_of

# Rewards that differ by less than the first share are the same. The quick replay may be off by the second.
_SAME, _QUICK_ERROR = 1e-4, 0.02


def better_fixed_rate(evaluator: Evaluator, policy: Policy) -> Policy | None:
    """Return the one with the shortest worst silence, of those that beat this table."""
    model, space = evaluator.model, Space(evaluator.model, for_local_search=True)
    rates = [
        one
        for one in map(space.policy, space.fixed_rate_points())
        if decisions_of(one) != decisions_of(policy)
    ]
    if not rates or not any(policy.actions):
        return None
    replayer = Replayer(model)
    reward = replayer.total_reward(policy)
    estimates = first_pass(Controllers.of(model, rates), Conditions(model))["reward"]
    rates = [
        rate
        for rate, estimate in zip(rates, estimates, strict=True)
        if estimate >= (1 - _QUICK_ERROR) * reward and _has_the_margin(evaluator.models, rate, worst_corners)
    ]
    best, shortest_s = None, None
    for rate in rates:
        if replayer.total_reward(rate) < (1 - _SAME) * reward:
            continue
        shortest_s = shortest_s or _worst_silence_s(evaluator.models, policy)
        silence_s = _worst_silence_s(evaluator.models, rate)
        is_better = silence_s < (1 - _SAME) * shortest_s
        if (
            is_better
            and _has_the_margin(evaluator.models, rate, with_corners)
            and evaluator.keeps_limits(rate)
        ):
            best, shortest_s = space.filled(rate), silence_s
    return best


def _worst_silence_s(models: Sequence[Model], policy: Policy) -> float:
    table = Controllers.of(models[0], [policy])

    def silence_s(case: Model) -> float:
        return float(
            Replayer(case).totals(table.rescale_table(models[0], case)).passes["longest_silence"].max()
        )

    return max(mapped(silence_s, with_corners(models)))


def _has_the_margin(
    models: Sequence[Model], policy: Policy, cases_of: Callable[[Sequence[Model]], list[Model]]
) -> bool:
    table, light = (
        Controllers.of(models[0], [policy]),
        1 - WEATHER_MARGIN * has_weather_margin(models[0].spec),
    )
    return not any(
        Replayer(case).worst_breach(table.rescale_table(models[0], case), light) for case in cases_of(models)
    )
