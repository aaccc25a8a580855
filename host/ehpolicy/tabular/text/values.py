"""Which column holds the values."""

import operator
import re

from ehpolicy.errors import InputError
from ehpolicy.tabular.options import option
from ehpolicy.tabular.text.header import is_counter, listing, names_time, plain
from ehpolicy.tabular.text.layout import NUMBER, TIME, Layout
from ehpolicy.tabular.text.sensors import names_address
from ehpolicy.tabular.text.unit_names import unit_in_name
from ehpolicy.tabular.time.stamps import month_number

_NO_READING = (
    r"(entry |row |record |sample )?(id|no|nr|number)|index|idx|n|record|sample|row|line|count(er)?|unnamed 0"
)
_PLACE = r"latitude|longitude|elevation"
_GLOBAL, _COMPONENT = r"ghi *([(\[].*)?|G\([hi]\)", r"d[nh]i\b.*|G[bd]\([hin]\)|H_sun"


def find_values(layout: Layout, names: list[str], used: list[int]) -> int:
    """The only column that can hold the readings, or a weather table's global irradiance."""
    numeric = [column for column in layout.columns_of(NUMBER) if column not in used]
    readings = [column for column in numeric if not _is_bookkeeping(layout, names, column)] or numeric
    if len(readings) == 1:
        return readings[0]
    overall = [column for column in readings if re.fullmatch(_GLOBAL, names[column], re.I)]
    if len(overall) == 1 and any(re.fullmatch(_COMPONENT, name, re.I) for name in names):
        return overall[0]
    if readings:
        raise InputError(f"{listing(names, readings)} all hold numbers; choose one with {option('column')}")
    empty = [column for column in range(len(names)) if column not in used and plain(names[column])]
    states = [column for column in empty if plain(names[column]) == "state"] or empty
    if len(states) == 1:  # the numbers may begin further down
        return states[0]
    raise InputError(f"no column of numbers was found beside the times; name one with {option('column')}")


def _is_bookkeeping(layout: Layout, names: list[str], column: int) -> bool:
    name = plain(names[column])
    if unit_in_name(names[column]):
        return False
    if re.fullmatch(_PLACE, name) or name == "entry id" or names_time(names[column]):
        return True
    if names_address(names[column]) and len(set(layout.cells(column))) == 1:
        return True
    may_count = re.fullmatch(_NO_READING, name) if name else column == 0
    return bool(may_count) and is_counter(layout.cells(column))


def check_not_months(layout: Layout, names: list[str], has_stated_times: bool) -> None:
    months = [layout.cells(column) for column, name in enumerate(names) if plain(name) == "month"]
    has_rows = any(len(cells) >= 12 and all(map(operator.ne, cells, cells[1:])) for cells in months)
    has_days = TIME in layout.kinds or any(re.match("day|hour", plain(name)) for name in names)
    has_columns = {month_number(name) for name in names} >= set(range(1, 13))
    if has_columns or (has_rows and not has_days and not has_stated_times):
        raise InputError(
            f"it has a {'column' if has_columns else 'row'} for each month, and monthly means will not do: "
            "they hide the nights and dark weeks that empty a store; "
            "download hourly data from NASA POWER, PVGIS or Open-Meteo"
        )
