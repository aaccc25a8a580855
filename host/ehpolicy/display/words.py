"""Counts and rewards in words."""

import math

from ehpolicy import units


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def reward(value: float, unit: str) -> str:
    return f"{units.figure(value, 6)} {unit}".strip()


def rounded(value: float) -> str:
    """Return the value to four significant digits, for a chart."""
    if not 1e-6 <= value < 1e12:
        return units.figure(value, 4)
    return f"{value:,.{max(3 - math.floor(math.log10(units.significant(value, 4))), 0)}f}"
