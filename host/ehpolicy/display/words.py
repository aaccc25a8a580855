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


def __getattr__(name: str) -> object:  # until study/text.py imports these two from their homes
    import importlib

    home = {"POLICY_NAMES": "study.results", "worst_stretch": "signoff.text.policy"}.get(name)
    if home is None:
        raise AttributeError(name)
    return getattr(importlib.import_module(f"ehpolicy.{home}"), name)
