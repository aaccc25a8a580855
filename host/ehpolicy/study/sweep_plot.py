"""A sweep against the values of its key: each design's packets on a trace, and else the rewards."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from ehpolicy import units
from ehpolicy.display.drawing import BLUE, ORANGE, RED
from ehpolicy.errors import InputError
from ehpolicy.signoff.results import Service
from ehpolicy.study.charts import POLICY_STYLES, Chart, Series, Style, reward_label, reward_series
from ehpolicy.study.results import Sweep, SweepRow
from ehpolicy.study.text import value_label

_MISSED: Style = {"color": RED, "linestyle": "", "marker": "X", "markersize": 11}


def sweep_png(result: Sweep) -> bytes:
    return sweep_chart(result).png()


def sweep_chart(result: Sweep) -> Chart:
    rows, x_label = result.rows, result.key
    x: Sequence[float] | Sequence[str] = [value_label(row.value) for row in rows]
    if on_an_axis := _in_one_unit([row.value for row in rows]):
        numbers, unit = on_an_axis
        rows = [rows[index] for index in sorted(range(len(rows)), key=numbers.__getitem__)]
        x, x_label = sorted(numbers), f"{result.key} ({unit})" if unit else result.key
    if any(row.solution for row in rows):
        return Chart(
            f"Each design in time order, against {result.key}", x_label, "Packets a day", x, _designs(rows)
        )
    series = reward_series(rows, list(POLICY_STYLES))
    return Chart(f"Reward against {result.key}", x_label, reward_label(result.reward_unit), x, series)


def _designs(rows: Sequence[SweepRow]) -> list[Series]:
    def of(figure: Callable[[Service], float], only_missed: bool = False) -> list[float]:
        solutions = [row.solution for row in rows]
        shown = [one.service if one and (one.misses or not only_missed) else None for one in solutions]
        return [figure(service) if service else math.nan for service in shown]

    missed = of(lambda service: service.packets_per_day, only_missed=True)
    worst_weeks = of(lambda service: service.worst_week_packets_per_day)
    series = [
        Series(
            "typical", "on a typical day", of(lambda one: one.packets_per_day), {"color": BLUE, "marker": "o"}
        ),
        Series("worst_week", "in the worst week of any case", worst_weeks, {"color": ORANGE, "marker": "s"}),
    ]
    return series + [Series("missed", "misses a limit", missed, _MISSED)] * (not all(map(math.isnan, missed)))


def _in_one_unit(values: list[Any]) -> tuple[list[float], str] | None:
    """The values as numbers of the first one's unit. None where they are categories."""
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        return values, ""
    try:
        quantities = [units.split(value_label(value)) for value in values]
    except InputError:
        return None
    unit = quantities[0][1]
    factors = [units.factor(own_unit, unit) for _, own_unit in quantities]
    if not all(factors) or not (units.unit_kind(unit, *units.KINDS) or unit.lower().startswith("db")):
        return None
    return [number * (factor or 1) for (number, _), factor in zip(quantities, factors, strict=True)], unit
