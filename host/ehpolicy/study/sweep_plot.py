"""The chart of a sweep. It shows each design's packets for a trace, and otherwise the rewards."""

import math
from collections.abc import Sequence

import numpy as np

from ehpolicy import units
from ehpolicy.display.drawing import BLUE, ORANGE, RED
from ehpolicy.errors import InputError
from ehpolicy.study.charts import POLICY_STYLES, Chart, Series, reward_label, reward_series
from ehpolicy.study.results import Sweep, SweepRow
from ehpolicy.study.text import value_label


def sweep_chart(result: Sweep) -> Chart:
    """Return the chart, with the values on an axis if they are quantities, and otherwise as categories."""
    rows, x_label = result.rows, result.key
    x: Sequence[float] | Sequence[str] = [value_label(row.value) for row in rows]
    if on_an_axis := _in_one_unit([row.value for row in rows]):
        numbers, unit = on_an_axis
        rows = [rows[index] for index in np.argsort(numbers, kind="stable")]
        x, x_label = sorted(numbers), f"{result.key} ({unit})" if unit else result.key
    if any(row.solution for row in rows):
        title, y_label, series = "Each design in time order,", "Packets a day", _design_series(rows)
    else:
        title, y_label = "Reward", reward_label(result.reward_unit)
        series = reward_series(rows, list(POLICY_STYLES))
    return Chart(title=f"{title} against {result.key}", x_label=x_label, y_label=y_label, x=x, series=series)


def _design_series(rows: Sequence[SweepRow]) -> list[Series]:
    typical, worst_week, missed = ([math.nan] * len(rows) for _ in range(3))
    for index, row in enumerate(rows):
        if row.solution and (service := row.solution.service):
            typical[index], worst_week[index] = service.packets_per_day, service.worst_week_packets_per_day
            missed[index] = service.packets_per_day if row.solution.misses else math.nan
    series = [
        Series("typical", "on a typical day", typical, style={"color": BLUE, "marker": "o"}),
        Series(
            "worst_week", "in the worst week of any case", worst_week, style={"color": ORANGE, "marker": "s"}
        ),
    ]
    if not np.isnan(missed).all():
        crosses = {"color": RED, "linestyle": "", "marker": "X", "markersize": 11}
        series.append(Series("missed", "misses a limit", missed, style=crosses))
    return series


def _in_one_unit(values: list[object]) -> tuple[list[float], str] | None:
    """Return the values as numbers in the first one's unit, and that unit. Return None for categories."""
    numbers = [value for value in values if isinstance(value, int | float) and not isinstance(value, bool)]
    if len(numbers) == len(values):
        return numbers, ""
    try:
        quantities = [units.split(value_label(value)) for value in values]
    except InputError:
        return None
    unit = quantities[0][1]
    factors = [units.factor(own_unit, unit) for _, own_unit in quantities]
    if not all(factors) or not (units.unit_kind(unit, *units.KINDS) or unit.lower().startswith("db")):
        return None
    return [number * (factor or 1) for (number, _), factor in zip(quantities, factors, strict=True)], unit
