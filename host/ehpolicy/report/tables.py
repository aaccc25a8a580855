"""The page's tables of months and years. Their bars are part of the table, so they suit a phone too."""

from collections.abc import Sequence
from typing import NamedTuple

from ehpolicy import units
from ehpolicy.signoff.periods.records import Balance, Balances, Site, Year
from ehpolicy.signoff.text.tables import packet_count


class Row(NamedTuple):
    name: str
    cells: dict[str, str]
    """By the column's heading."""
    is_a_total: bool = False
    bars: tuple[float, ...] = ()
    """The lengths of the bars of the harvest, and of the use with its loss, as shares of the longest."""


def month_rows(balances: Balances, *, has_radio: bool) -> tuple[list[Row], str]:
    """Return a row for each period and one for all, and the unit of their powers."""
    longest_w = max(max(one.harvest_w, one.used_w + one.lost_w) for one in balances.rows)
    scale, prefix = units.prefix(longest_w / 10)
    # With the same decimals throughout, a row can be added up by eye.
    decimals = max(4 - len(f"{longest_w / scale:.0f}"), 0)

    def power(watts: float | None) -> str:
        return "" if watts is None else f"{round(watts / scale, decimals) + 0.0:,.{decimals}f}"

    def row(one: Balance) -> Row:
        cells = {"Harvest": power(one.harvest_w)}
        if any(other.darkest_w is not None for other in balances.rows):
            cells["Darkest"] = power(one.darkest_w)
        sinks = {"Used": one.used_w, "Lost": one.lost_w, "Spilled": one.spilled_w, "Stored": one.stored_w}
        cells |= {name: power(watts) for name, watts in sinks.items()}
        if has_radio:
            cells["Packets a day"] = packet_count(one.packets_per_day)
        bars = (one.harvest_w / (longest_w or 1), (one.used_w + one.lost_w) / (longest_w or 1))
        return Row(one.name, cells, is_a_total=one is balances.whole, bars=bars)

    return [*map(row, balances.rows), row(balances.whole)], f"{prefix}W"


def year_rows(sites: Sequence[Site], *, has_radio: bool) -> list[Row]:
    """Return a row for each trace, and below it one for each of its years."""
    rows = []
    for site in sites:
        rows.append(Row(site.whole.name, _year_cells(site.whole, has_radio), is_a_total=bool(site.years)))
        rows += [Row(year.name, _year_cells(year, has_radio)) for year in site.years]
    return rows


def _year_cells(year: Year, has_radio: bool) -> dict[str, str]:
    cells = {"Harvest": units.show(year.harvest_w, "W")}
    if has_radio:
        cells["Packets a day"] = packet_count(year.packets_per_day)
        cells["Worst week"] = packet_count(year.worst_week_packets_per_day)
        cells["Longest silence"] = units.show(year.longest_silence_s, "s")
    if year.lowest_voltage_v is None:
        cells["Lowest charge"] = f"{max(year.lowest_charge, 0):.0%}"
    else:
        cells["Lowest voltage"] = f"{year.lowest_voltage_v:.3f} V"
    return cells | {"Result": "pass" if year.passed else "FAIL"}
