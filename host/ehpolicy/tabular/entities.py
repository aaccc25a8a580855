"""Tells apart the nodes or sensors whose rows share a file, so that they are never averaged unasked.

An entity is such a node or sensor, and a label is its name in a column. Rows with several labels in a column
are refused by one of three rules:

1. The column's name says that it holds entities, as "node" does.
2. Its name hints at that, as "id" does, and its labels take turns. Numbers under "sensor" must also meet 3.
3. Its labels take turns in time, and the values jump between them far more than within each. Besides, the
   labels are few and come at steady steps, or the file has their rows one log after the other.
"""

import base64
import copy
import enum
import re
import unicodedata
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from ehpolicy.errors import InputError
from ehpolicy.tabular.arrays import Cells, Floats, Ints, Mask
from ehpolicy.tabular.names import last_key, names_time, read_unit, unit_in_name, words
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.sheet import Kind, Sheet
from ehpolicy.tabular.time.clock import STEADY_SHARE, steadiness

ALL_ROWS = "all"
_NODE = r"(end )?(device|node|mote|stations?|stn|site) ?(id|name|no|nr|number)?|dev ?eui"
_NODE += r"|(sensor|location|entity|statistic|metadata) ?id"
_QUANTITY = (
    r"(entity|sensor)( ?name)?|topic|field|channel|name|parameter|variable|metric"  # if it holds words
)
_ADDRESS = r"(.* )?(id|uu?id|eui|imei|addr(ess)?|mac|serial|logger|board|src|source|sender|from|room|location"
_ADDRESS += r"|(node|device|sensor|location|dev|knoten|gerät) ?(name|no|nr|num|number)|knoten|gerät|devid)"
_NO_ENTITY = r"\b(gateways?|gw|hotspots?|rx|receiver|session|correlation|application|tenant)\b|dev addr"
_STATUS = r"state|status|mode|event"
_CALENDAR = r"[ap]m|(mon|tue|wed|thu|fri|sat|sun)(\w*day)?"
_MOST_LABELS, _MOST_LISTED, _MOST_UNNAMED_COLUMNS = 10_000, 20, 4
_FEW_LABELS = 8  # more may be the hours of a day
_FEWEST_TURNS, _JUMP_RATIO = 4, 3


class Certainty(enum.IntEnum):
    """How surely a column's name says that it holds entities."""

    NAMED = 0
    HINTED = 1
    UNNAMED = 2


def entity_columns(sheet: Sheet, used: Collection[int | None], wanted: str | None) -> dict[int, Certainty]:
    """Return the columns that may hold entities, the surest first. `used` are those with another role."""
    if wanted == ALL_ROWS:
        return {}
    found = {column: _certainty(sheet, column) for column in range(len(sheet.kinds)) if column not in used}
    found |= {column: Certainty.NAMED for column, _ in _wishes(sheet, wanted or "") if column is not None}
    ranked = sorted((certainty, column) for column, certainty in found.items() if certainty is not None)
    kept = sum(certainty < Certainty.UNNAMED for certainty, _ in ranked) + _MOST_UNNAMED_COLUMNS
    return {column: certainty for certainty, column in ranked[:kept]}


def _certainty(sheet: Sheet, column: int) -> Certainty | None:
    """Return None for a column that cannot hold entities, such as one of readings or of each row's own id."""
    heading, kind, cells = sheet.names[column], sheet.kinds[column], sheet.cells(column)
    name, labels = words(last_key(heading)), set(cells)
    is_whole = 2 * sum(_spelling(cell).isalnum() for cell in cells) >= len(cells)
    if kind == Kind.TIME or (kind == Kind.NUMBER and not is_whole) or re.search(_NO_ENTITY, words(heading)):
        return None
    if re.fullmatch(_NODE, name) or (kind == Kind.WORD and re.fullmatch(_QUANTITY, name)):
        return Certainty.NAMED
    if re.fullmatch(_ADDRESS, name) or (name == "sensor" and len(labels) <= _MOST_LISTED):
        return Certainty.HINTED if len(labels) <= max(1, len(cells) / 2) else None
    is_reading = kind == Kind.NUMBER and (re.search(r"[(\[]", heading) or unit_in_name(heading))
    is_other = names_time(heading) or re.fullmatch(_STATUS, name)
    are_known = all(read_unit(label) or re.fullmatch(_CALENDAR, label, re.I) for label in labels)
    are_few = len(labels) <= max(1, min(100, len(cells) / 3))
    return Certainty.UNNAMED if are_few and not (is_reading or is_other or are_known) else None


def _spelling(label: str) -> str:
    """Return one spelling for 7, 007 and 7.0, and for an EUI in hexadecimal, with colons or in base64."""
    label = unicodedata.normalize("NFKC", label.strip())
    if re.fullmatch(r"[A-Za-z0-9+/]{11}=", label):
        return base64.b64decode(label).hex()
    if re.fullmatch(r"[0-9a-f]{16}", digits := re.sub(r"^0x|[-: ]", "", label.casefold())):
        return digits
    return re.sub(r"^0*(\d+)([.,]0)?$", r"\1", label.casefold())


def distinct(cells: Cells) -> tuple[list[str], NDArray[np.intp]]:
    """Return the distinct cells in the order in which they come, and each row's index among them."""
    import pandas as pd

    codes, names = (
        pd.factorize(cells) if np.any(cells != cells[:1]) else (np.zeros(len(cells), int), cells[:1])
    )
    return [name.decode(errors="replace").strip() for name in names], codes


class Labels:
    """One column's labels through the whole file. Each has a code, and 0 stands for an empty cell."""

    def __init__(self, sheet: Sheet, column: int, certainty: Certainty) -> None:
        self.column, self.certainty, self.heading = column, certainty, sheet.label(column)
        self.may_be_readings = bool(sheet.names[column]) and sheet.kinds[column] == Kind.NUMBER
        self._clear()

    def _clear(self) -> None:
        self.names = [""]
        self._code_of = {"": 0}
        self.codes = np.zeros(0, np.int16)
        # These keep apart what is spelt otherwise, such as 7 and 007.
        self._spelling_code_of, self.spelling_codes = {"": 0}, self.codes

    @property
    def spellings(self) -> list[str]:
        return list(self._spelling_code_of)

    def add(self, cells: Cells) -> None:
        """Take in the next block of cells. All labels beyond the limit share the last code."""
        self._add(*distinct(cells))

    def renamed(self, names: list[str]) -> "Labels":
        """Return the labels with a new name for each but the empty one. They then surely name entities."""
        other = copy.copy(self)
        other.certainty = Certainty.NAMED
        other._clear()
        other._add(["", *names], self.codes)
        return other

    def _add(self, names: list[str], codes: NDArray[np.integer]) -> None:
        own, spelt = np.full((2, len(names)), _MOST_LABELS - 1, np.int16)
        for index, name in enumerate(names[:_MOST_LABELS]):
            if (spelling := _spelling(name)) not in self._code_of and len(self.names) < _MOST_LABELS:
                self._code_of[spelling] = len(self.names)
                self.names.append(name)
            own[index] = self._code_of.get(spelling, _MOST_LABELS - 1)
            if len(self._spelling_code_of) < _MOST_LABELS:
                self._spelling_code_of.setdefault(name, len(self._spelling_code_of))
            spelt[index] = self._spelling_code_of.get(name, _MOST_LABELS - 1)
        self.codes = np.append(self.codes, own[codes])
        self.spelling_codes = np.append(self.spelling_codes, spelt[codes])

    def take(self, rows: Ints) -> "Labels":
        """Return the labels of only these rows."""
        part = copy.copy(self)
        part.codes, part.spelling_codes = self.codes[rows], self.spelling_codes[rows]
        return part

    def code(self, name: str) -> int:
        return self._code_of.get(_spelling(name), 0)

    def counts(self, rows: Mask | slice = slice(None)) -> dict[str, int]:
        """Return how many of these rows each label has, the commonest first."""
        counts = np.bincount(self.codes[rows], minlength=len(self.names))
        order = np.argsort(-counts, kind="stable")
        return {self.names[code]: int(counts[code]) for code in order if code and counts[code]}


def _wishes(sheet: Sheet, wanted: str) -> Iterable[tuple[int | None, str]]:
    """Split `--entity` into labels, each with its column where it is written as COLUMN=LABEL."""
    names = {spelling.casefold() for name in sheet.names for spelling in (name, last_key(name))}
    for wish in wanted.split(","):
        column, _, label = wish.partition("=")
        is_column = label.strip("=") and (column.strip().isdecimal() or column.strip().casefold() in names)
        yield (sheet.find(column, "--entity"), label) if is_column else (None, wish)


def rows_of(sheet: Sheet, wanted: str, columns: list[Labels], remarks: Remarks) -> tuple[Mask, list[Labels]]:
    """Return the rows of the entity that the user wants, and the columns in which it was found."""
    if not columns:
        raise InputError("no column names a sensor or a node; leave out --entity, or give it as COLUMN=NAME")
    is_one_label = any(labels.code(wanted) for labels in columns)
    rows, holders = np.ones(len(columns[0].codes), bool), []
    for column, name in [(None, wanted)] if is_one_label else _wishes(sheet, wanted):
        found = [labels for labels in columns if labels.code(name) and column in (None, labels.column)]
        # A column that is the same throughout tells nothing apart.
        labels = min(found or columns, key=lambda labels: len(labels.names) <= 2)
        rows &= labels.codes == labels.code(name)
        if not found or not rows.any():
            raise InputError(f"no row is from '{wanted}'; give --entity one of {_listed(labels.counts())}")
        holders.append(labels)
        remarks.notes.append(f"rows with '{name}' in '{labels.heading}': {rows.sum():,} of {len(rows):,}")
    return rows, holders


def check_unmixed(
    columns: list[Labels], rows: Mask, times_s: Floats, values: Floats, remarks: Remarks, is_chosen: bool
) -> None:
    """Refuse rows that mix entities by this module's rules, and warn where the signs are weaker.

    In the rows of an entity that `is_chosen` already, a second name may only mean that it was renamed.
    """
    for labels in columns:
        if len(counts := labels.counts(rows)) < 2:
            continue
        used = np.flatnonzero(rows & (labels.codes > 0) & np.isfinite(values))
        used = used[np.argsort(times_s[used], kind="stable")]
        codes = labels.codes[used]
        is_sure = _take_turns(codes) or (labels.certainty == Certainty.NAMED and not is_chosen)
        is_unnamed = labels.certainty == Certainty.UNNAMED
        if is_unnamed or (labels.may_be_readings and words(last_key(labels.heading)) == "sensor"):
            differ = _take_turns(codes) and _jump_between(codes, values[used])
            # The commonest label proves little, since a status that is nearly always "ok" is steady too.
            is_second = codes == labels.code(list(counts)[1])
            second_s = times_s[used[1:][is_second[1:] & ~is_second[:-1]]]
            is_steady = len(counts) <= _FEW_LABELS and steadiness(np.diff(second_s)) > STEADY_SHARE
            is_sure = differ and (is_steady or not _take_turns(labels.codes[np.sort(used)]))
            # A coarse reading rises and falls with the values.
            if is_unnamed and not is_sure and (labels.may_be_readings or not differ):
                continue
        mix = f"{_listed(counts)} in '{labels.heading}'"
        if is_sure:
            cure = f"give --entity one of them, or '{ALL_ROWS}' for every row"
            cure = "add one of them to --entity, after a comma" if is_chosen else cure
            raise InputError(f"the rows mix {mix}; {cure}")
        remarks.warn("maybe-several-sensors", f"the rows have {mix}; if these are sensors, give --entity one")


def _listed(names: Collection[str]) -> str:
    shown = [repr(name[:60]) for name in list(names)[:_MOST_LISTED]]
    return ", ".join(shown) + (f" and {len(names) - len(shown):,} more" if len(names) > len(shown) else "")


def _take_turns(codes: NDArray[np.int16]) -> bool:
    """Return whether a label often lasts for only one row. A status lasts for longer spells."""
    spells = np.diff(np.flatnonzero(np.diff(codes)))
    return bool(np.count_nonzero(spells == 1) >= max(_FEWEST_TURNS, len(spells) / 3))


def _jump_between(codes: NDArray[np.int16], values: Floats) -> bool:
    """Return whether the values jump far more where the label changes than within each label's own rows."""
    by_label = np.argsort(codes, kind="stable")
    within = np.abs(np.diff(values[by_label]))[np.diff(codes[by_label]) == 0]
    between = np.abs(np.diff(values))[np.diff(codes) != 0]
    return bool(len(within) and between.mean() > _JUMP_RATIO * within.mean())
