"""Columns that say what each row holds: its sensor and its unit."""

import itertools
import re

from ehpolicy.traces.text.header import plain
from ehpolicy.traces.text.layout import WORD, Layout
from ehpolicy.traces.text.unit_names import read_unit

_SENSOR = (
    r"(entity|statistic|metadata|sensor|device|node|mote) ?(id|name)?"
    r"|topic|field|channel|name|parameter|variable|metric|site|station"
)
_STATE = r"state|status|mode|event"
_CALENDAR = r"[ap]m|(mon|tue|wed|thu|fri|sat|sun)(\w*day)?"
_UNIT = r"units?|unit of measurement|einheit"
_MOST_SENSORS = 50
_TAKING_TURNS = 0.9  # a status changes less often than this from one row to the next


def find_entity(layout: Layout, names: list[str]) -> int | None:
    """The column that says which sensor a row is from: by its name, or because its labels take turns."""
    ranks = {}
    for column, kind in enumerate(layout.kinds):
        name, cells = plain(names[column]), layout.cells(column)
        named = bool(re.fullmatch(_SENSOR, name))
        if named and (kind == WORD or name.endswith("id")):
            ranks[column] = 0 if len(set(cells)) > 1 else 1 if name.endswith("id") else 3
        elif (kind == WORD or (named and name != "sensor")) and _take_turns(name, cells):
            ranks[column] = 2
    return min(ranks, key=ranks.__getitem__, default=None)


def _take_turns(name: str, cells: list[str]) -> bool:
    labels = set(cells)
    if not 1 < len(labels) <= min(_MOST_SENSORS, len(cells) / 3) or re.fullmatch(_STATE, name):
        return False
    if all(read_unit(label) or re.fullmatch(_CALENDAR, label, re.I) for label in labels):
        return False
    changes = sum(before != after for before, after in itertools.pairwise(cells))
    return changes >= _TAKING_TURNS * (len(cells) - 1)


def find_unit_column(layout: Layout, names: list[str], values: int) -> int | None:
    """The column that gives each row's unit: the one after the values, or else the only one named so."""
    named = [column for column, name in enumerate(names) if re.fullmatch(_UNIT, plain(name))]
    after = values + 1
    unnamed_words = layout.kinds[after : after + 1] == WORD and not names[after]
    if after in named or (unnamed_words and all(map(read_unit, layout.cells(after)))):
        return after
    return named[0] if len(named) == 1 and named[0] < len(layout.kinds) else None
