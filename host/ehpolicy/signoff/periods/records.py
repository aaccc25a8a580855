"""The rows that a report shows for each month and each year."""

from typing import NamedTuple


class Balance(NamedTuple):
    """The nominal node's mean powers in one month, or in a shorter period of a short trace.

    The harvest is the sum of the four after it.
    """

    name: str
    duration_s: float
    harvest_w: float
    used_w: float
    lost_w: float
    """What was lost in charging."""
    spilled_w: float
    stored_w: float
    """What the store gained. It is below 0 where the node lived on its store."""
    packets_per_day: float
    darkest_w: float | None
    """The least harvest of any year, if the trace holds this month more than once."""


class Balances(NamedTuple):
    period: str
    """What each row stands for, such as "month"."""
    rows: list[Balance]
    whole: Balance


class Year(NamedTuple):
    """The worst figures of one trace, or of one year of a long trace. Each may be of another case."""

    name: str
    harvest_w: float
    """The mean power that reaches the nominal node's charger."""
    packets_per_day: float
    worst_week_packets_per_day: float
    lowest_voltage_v: float | None
    lowest_charge: float
    longest_silence_s: float
    passed: bool


class Site(NamedTuple):
    whole: Year
    years: list[Year]
    """It is empty for a trace of under two years."""
