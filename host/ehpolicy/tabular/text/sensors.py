"""Rows that mix several sensors: the columns that may tell them apart, and whether one does."""

import itertools
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ehpolicy.tabular.rows import Floats
from ehpolicy.tabular.text.header import names_time, plain
from ehpolicy.tabular.text.layout import BLANK, NUMBER, WORD, Layout
from ehpolicy.tabular.text.unit_names import read_unit, unit_in_name
from ehpolicy.tabular.time.clock import steadiness
from ehpolicy.units import DAY_S

_NODE = r"(device|node|mote|stations?|stn|site) ?(id|name|no|nr|number)?|(sensor|location) ?id|dev ?eui"
_SENSOR = (
    r"(entity|statistic|metadata|sensor|device|node|mote) ?(id|name)?"
    r"|topic|field|channel|name|parameter|variable|metric|site|station"
)
_IDENTITY = r"id|uu?id|imei|addr|address|mac|serial|logger|board|knoten"
_ADDRESS = rf"(.* )?({_IDENTITY}|src|source|sender|from|room|location)"
_STATE = r"state|status|mode|event"
_CALENDAR = r"[ap]m|(mon|tue|wed|thu|fri|sat|sun)(\w*day)?"
_FEW_SENSORS, _MOST_SENSORS, _MOST_LABELS, _MOST_WATCHED = 8, 50, 1000, 4
_TAKING_TURNS = 0.9  # a status changes less often than this from one row to the next
_STEADY, _FEWEST_TURNS = 0.6, 4


def find_entity(layout: Layout, names: list[str]) -> int | None:
    """The column that says which sensor a row is from: by its name, or because its labels take turns."""
    ranks = {}
    for column, kind in enumerate(layout.kinds):
        name, cells = plain(names[column]), layout.cells(column)
        named = bool(re.fullmatch(_SENSOR, name))
        if named and (kind == WORD or name.endswith("id")):
            ranks[column] = 0 if len(set(cells)) > 1 else 1 if name.endswith("id") else 3
        elif (kind == WORD or (named and name != "sensor")) and take_turns(name, cells):
            ranks[column] = 2
        elif names_node(names[column]) and (kind == WORD or _are_whole(cells) or len(set(cells)) < 3):
            ranks[column] = 4
    return min(ranks, key=ranks.__getitem__, default=None)


def names_node(name: str) -> bool:
    return bool(re.fullmatch(_NODE, plain(name))) and not re.search(r"[(\[]", name)  # not "node (mA)"


def names_address(name: str) -> bool:
    return names_node(name) or bool(re.fullmatch(_ADDRESS, name.casefold().replace("_", " ")))


def names_hardware(name: str) -> bool:
    return bool(re.fullmatch(rf"(.* )?({_IDENTITY})|sensor", plain(name)))


def may_be_a_reading(layout: Layout, names: list[str], column: int) -> bool:
    """Whether a column of few numbers may be a coarse reading, which rises and falls with the values."""
    name, cells = plain(names[column]), layout.cells(column)
    is_named = names_address(names[column]) or re.fullmatch(_SENSOR, name)
    varies = len(set(cells)) > 1 and not take_turns(name, cells)
    return bool(name and not is_named and layout.kinds[column : column + 1] == NUMBER and varies)


def _are_whole(cells: list[str]) -> bool:
    return 2 * sum(spelling(cell).isdecimal() for cell in cells[:100]) >= len(cells[:100])


def spelling(name: str) -> str:
    """One for 7, 007 and 7.0, and for any letter case."""
    return re.sub(r"^0*(\d+)([.,]0)?$", r"\1", name.strip().casefold())


def take_turns(name: str, cells: list[str]) -> bool:
    labels = set(cells)
    if not 1 < len(labels) <= min(_MOST_SENSORS, len(cells) / 3) or not _may_be_sensors(name, labels):
        return False
    changes = sum(before != after for before, after in itertools.pairwise(cells))
    return changes >= _TAKING_TURNS * (len(cells) - 1)


def _may_be_sensors(name: str, labels: set[str]) -> bool:
    known = (read_unit(label) or re.fullmatch(_CALENDAR, label, re.I) for label in labels)
    return not re.fullmatch(_STATE, name) and not (labels and all(known))


def label_columns(layout: Layout, names: list[str], used: list[int | None]) -> list[int]:
    """Columns of few labels, the likeliest first. A second sensor may show in one only far down the file."""
    ranks = {}
    for column, kind in enumerate(layout.kinds.ljust(len(names), BLANK)):
        name, cells = plain(names[column]), layout.cells(column)
        named = names_address(names[column]) or bool(re.fullmatch(_SENSOR, name))
        if column in used or not (
            named or kind == WORD or (kind == NUMBER and _may_count(names[column], cells))
        ):
            continue
        most = min(_MOST_LABELS, len(cells) / 2) if named else min(2 * _MOST_SENSORS, len(cells) / 3)
        is_few = len(set(cells)) <= max(1, most)
        if is_few and (kind != NUMBER or _are_whole(cells)) and _may_be_sensors(name, set(cells)):
            is_doubtful = may_be_a_reading(layout, names, column)
            ranks[column] = (
                not names_node(names[column]),
                not named,
                not take_turns(name, cells),
                is_doubtful,
            )
    return sorted(ranks, key=ranks.__getitem__)[:_MOST_WATCHED]


def _may_count(name: str, cells: list[str]) -> bool:
    """Whether numbers may be those of nodes, though their column's name does not say so."""
    if re.search(r"[(\[]", name) or unit_in_name(name) or names_time(name):
        return False
    return not name or len(set(cells)) <= _FEW_SENSORS or take_turns(plain(name), cells)


def distinct(cells: NDArray[np.bytes_]) -> tuple[list[str], NDArray[np.intp]]:
    """The labels in the order in which they come, and each row's number among them."""
    import pandas as pd

    codes = np.zeros(len(cells), np.intp)
    if np.any(cells != cells[:1]):  # eight bytes at a time, since sorting text is slow
        words = cells.astype(f"S{-(-cells.itemsize // 8) * 8}").view(np.uint64).reshape(len(cells), -1)
        for word in filter(np.any, words.T):
            own = pd.factorize(word)[0]
            codes = pd.factorize(codes * len(cells) + own)[0] if codes.any() else own
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    return [cell.decode(errors="replace").strip() for cell in cells[firsts]], codes


class Labels:
    """One column's labels through the whole file."""

    def __init__(self) -> None:
        self.names: dict[str, int] = {}
        self._codes: list[NDArray[np.int16]] = []

    def add(self, cells: NDArray[np.bytes_], rows: Any) -> None:
        if len(self.names) <= _MOST_LABELS:
            names, codes = distinct(cells)
            known = [self.names.setdefault(name, len(self.names)) for name in names[: _MOST_LABELS + 1]]
            self._codes.append(np.array(known, np.int16).take(codes[rows], mode="clip"))

    def holds(self, wanted: str) -> bool:
        return spelling(wanted) in map(spelling, self.names)

    def of_rows(self, rows: NDArray[np.bool_]) -> tuple[list[str], NDArray[np.int16]]:
        """The labels of these rows, and each row's number among all. None, if there are too many."""
        if not 1 < len(self.names) <= _MOST_LABELS:
            return [], np.zeros(0, np.int16)
        codes = np.concatenate(self._codes)[rows]
        counts = np.bincount(codes, minlength=len(self.names))
        return [name for name, count in zip(self.names, counts, strict=True) if name and count], codes


def are_sensors(
    codes: NDArray[np.int16], times_s: Floats, values: Floats | None, is_named: bool
) -> bool | None:
    """Whether labels stand for sensors that log side by side, and not for the status or the hour of one.

    None where their values differ, but their times do not tell. Without `values`, the times alone decide.
    """
    labels = np.count_nonzero(np.bincount(codes))
    come_in_blocks = np.count_nonzero(np.diff(codes)) <= 2 * labels
    order = np.argsort(times_s, kind="stable") if np.any(np.diff(times_s) < 0) else slice(None)
    turns = np.flatnonzero(np.diff(codes[order]))
    if len(turns) < _FEWEST_TURNS:
        return False
    if come_in_blocks and len(turns) > 4 * labels:  # one log after the other, over the same days
        return True
    shared = np.arange(len(codes))[order][turns[0] : turns[-1] + 2]
    codes, times_s = codes[shared], times_s[shared]
    counts = np.bincount(codes)
    turns_a_row = len(turns) / (len(codes) - counts.max())  # of those beside the commonest label's
    if turns_a_row < 0.6:  # spells, as a status has
        return False
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1])
    groups = sorted((rows for rows in groups if len(rows) > 2), key=len)
    if is_named or len(groups) < 2:
        return is_named
    # The commonest label proves nothing, since a status that is nearly always "ok" keeps a steady pace.
    own_steps_s = [np.diff(times_s[rows]) for rows in groups[:-1]]
    if len(own_steps_s[-1]) >= 12 and 4 * _spread_s(own_steps_s, 90) < _spread_s([np.diff(times_s)], 75):
        return True  # each keeps its own pace far better than all do together
    if values is None:
        return False
    values = values[shared]
    # Sunny days are alike, hour by hour.
    is_daily = any(abs(np.median(steps_s) / DAY_S - 1) < 0.01 for steps_s in own_steps_s)
    is_paced = np.mean([steadiness(steps_s) for steps_s in own_steps_s]) > _STEADY
    alternate = len(groups) < 4 and len(turns) >= max(4 * _FEWEST_TURNS, 0.8 * len(codes))
    own_jump = np.abs(np.concatenate([np.diff(values[rows]) for rows in groups])).mean()
    jump_between = np.abs(np.diff(values))[np.diff(codes) != 0].mean()
    if jump_between <= (1.2 + 4 / np.sqrt(len(turns))) * own_jump or (is_daily and not alternate):
        return False
    is_clear = len(groups) <= _FEW_SENSORS and turns_a_row >= 1 and jump_between > 3 * own_jump
    return True if is_clear and (is_paced or alternate) else None


def _spread_s(groups: list[Floats], percentile: int) -> float:
    """How far steps lie from the usual one of their group. Less than a microsecond is rounding."""
    deviations_s = np.concatenate([np.abs(steps_s - np.median(steps_s)) for steps_s in groups])
    return round(float(np.percentile(deviations_s, percentile)), 6)
