"""A sweep's rewards against the values of its key."""

from collections.abc import Sequence
from typing import Any

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.report.charts import POLICY_STYLES, Chart, reward_label, reward_series
from ehpolicy.report.text import value_label
from ehpolicy.results import Sweep


def sweep_png(result: Sweep) -> bytes:
    return sweep_chart(result).png()


def sweep_chart(result: Sweep) -> Chart:
    rows, x_label = result.rows, result.key
    x: Sequence[float] | Sequence[str] = [value_label(row.value) for row in rows]
    if on_an_axis := _in_one_unit([row.value for row in rows]):
        numbers, unit = on_an_axis
        rows = [rows[index] for index in sorted(range(len(rows)), key=numbers.__getitem__)]
        x, x_label = sorted(numbers), f"{result.key} ({unit})" if unit else result.key
    series = reward_series(rows, list(POLICY_STYLES))
    return Chart(f"Reward against {result.key}", x_label, reward_label(result.reward_unit), x, series)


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
