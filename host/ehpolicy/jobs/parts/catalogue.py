"""The user's parts list: groups of parts, each with a price and the scenario keys that it sets."""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

from ehpolicy import limits
from ehpolicy.display.words import listed
from ehpolicy.errors import InputError
from ehpolicy.jobs.parts.headings import KeyColumn, key_column
from ehpolicy.jobs.parts.prices import Currency, currency_of_all, read_price
from ehpolicy.notices import Notice
from ehpolicy.scenario import blaming, parse_value
from ehpolicy.scenario.document import key_names
from ehpolicy.tabular import Row, TypedList, read_list, reading
from ehpolicy.tabular.names import plain

_HEADINGS = ("group", "name", "price")
# Other marks, such as "?" or "#REF!", stand for a value that is not known, and are refused.
_DOES_NOT_APPLY = ("", "-", "--", "–", "—", "n/a", "na", "n.a.")
_SWITCHES = {"true": True, "yes": True, "false": False, "no": False}
_TOTALS = ("total", "sum", "subtotal", "grand total")
_COUNTS = ("qty", "quantity", "count", "amount", "pieces", "pcs")
_ACTIONS = "radio.actions"


@dataclass(frozen=True, eq=False, kw_only=True)
class Part:
    group: str
    name: str
    price: Decimal
    row: int
    keys: dict[str, object]

    def __str__(self) -> str:
        return f"row {self.row} ({self.name})"


Combination = tuple[Part, ...]
"""One part of each group."""


@dataclass(frozen=True, kw_only=True)
class Catalogue:
    path: Path
    groups: dict[str, list[Part]]
    currency: Currency
    ignored: list[str]
    """The headings of the columns that are only notes."""
    warnings: list[Notice]

    @property
    def parts(self) -> list[Part]:
        return [part for group in self.groups.values() for part in group]

    def combinations(self) -> list[Combination]:
        """Return every combination, the cheapest first."""
        return sorted(itertools.product(*self.groups.values()), key=price_of)


def price_of(combination: Combination) -> Decimal:
    return sum((part.price for part in combination), Decimal(0))


def overlap(key: str, other: str) -> bool:
    """Return whether two dotted keys are the same, or one lies inside the other."""
    return all(map(str.__eq__, key_names(key), key_names(other)))


def read_catalogue(path: Path, *, sheet: str | None = None, decimal: str | None = None) -> Catalogue:
    """Read a parts list from a CSV file or a workbook. Whether its values suit their keys is left open."""
    with reading(path, None) as remarks:
        table = read_list(path, _HEADINGS, remarks, sheet=sheet, decimal=decimal)
        columns = _key_columns(table)
        if not (rows := list(_rows_of_parts(table, columns))):
            raise InputError("there is no part below the headings; give each part a row")
        figures, prices = [table.places["price"], *columns], {}
        groups = dict[str, list[Part]]()
        for group, row in rows:
            with blaming(f"row {row.number}, column '{table.headings[figures[0]]}'"):
                prices[row.number] = read_price(table, row, among=figures)
            name, keys = row.cells[table.places["name"]].text, _keys_of(table, row, columns, among=figures)
            part = Part(group=group, name=name, price=prices[row.number][0], row=row.number, keys=keys)
            if not row.cells[table.places["group"]].text:
                _check_that_it_continues(part, groups.get(group, []))
            _add(part, groups.setdefault(group, []))
        currency = currency_of_all(table.headings[figures[0]], prices)
        used = {*columns, *table.places.values()}
        ignored = [heading or f"column {n + 1}" for n, heading in _filled_columns(table) if n not in used]
        _check_the_groups(groups, ignored=ignored)
        for heading in (one for one in ignored if plain(one) in _COUNTS):
            cure = "give each row the price and the values of all its pieces together"
            remarks.warn("count-ignored", f"{path}: column '{heading}' is not used; {cure}")
    return Catalogue(path=path, groups=groups, currency=currency, ignored=ignored, warnings=remarks.warnings)


def _filled_columns(table: TypedList) -> list[tuple[int, str]]:
    return [one for one in enumerate(table.headings) if any(row.cells[one[0]].text for row in table.rows)]


def _key_columns(table: TypedList) -> dict[int, KeyColumn]:
    others = [
        (place, heading) for place, heading in _filled_columns(table) if place not in table.places.values()
    ]
    if second := next((heading for _, heading in others if plain(heading) == "price"), None):
        first, cure = table.headings[table.places["price"]], "rename the one that does not count"
        raise InputError(f"columns '{first}' and '{second}' both hold a price; {cure}")
    columns = {place: column for place, heading in others if (column := key_column(heading))}
    if table.rows and not columns:
        cure = "add one for each value that a part sets, such as harvest.panel.power or storage.capacitance"
        raise InputError(f"no column with values is a scenario key; {cure}")
    return columns


def _rows_of_parts(table: TypedList, columns: dict[int, KeyColumn]) -> Iterator[tuple[str, Row]]:
    """Yield each part's row with its group, which a row may leave to the one above, or to a heading."""
    spellings, group = dict[str, str](), ""
    for row in table.rows:
        own, name, price = (row.cells[table.places[heading]].text for heading in _HEADINGS)
        if plain(own or name) in _TOTALS and not (own and name):
            continue
        group = spellings.setdefault(unicodedata.normalize("NFKC", own).casefold(), own) if own else group
        if not (name or price or any(row.cells[place].text for place in columns)):
            continue  # a heading, or a remark
        if not (group and name):
            heading = "name" if group else "group"
            raise InputError(f"row {row.number}, column '{heading}': is empty; give the part's {heading}")
        yield group, row


def _keys_of(
    table: TypedList, row: Row, columns: dict[int, KeyColumn], *, among: list[int]
) -> dict[str, object]:
    keys = dict[str, object]()
    for place, (key, unit) in columns.items():
        if row.cells[place].text.lower() not in _DOES_NOT_APPLY:
            with blaming(f"row {row.number}, column '{table.headings[place]}'"):
                if key in keys:
                    raise InputError(f"another column gives {key} too; leave one of them empty")
                keys[key] = _value_of(table, row, place, unit=unit, among=among)
    # A scenario has a list of actions, and a row can spell out one of them.
    action = {key.rpartition(".")[2]: keys.pop(key) for key in list(keys) if key.startswith(f"{_ACTIONS}.")}
    return keys | ({_ACTIONS: [action]} if action else {})


def _value_of(table: TypedList, row: Row, place: int, *, unit: str, among: list[int]) -> object:
    """Return a cell as a scenario would spell it: a number with any unit, a switch, a name, or TOML."""
    text = row.cells[place].text.removeprefix("'")  # that keeps "+5%" from being a formula
    if not (re.match(r"[-+−±]? ?[.,]?\d", text) and (figure := table.figure(row, place, among=among))):
        return _SWITCHES.get(text.lower(), parse_value(text))
    number, unit = figure.before.lstrip("'") + figure.digits, figure.after or unit
    if unit and not unit[0].isalpha() and unit[0] not in "%°":  # such as "4/5", or a file's name
        return f"{number}{unit}" if re.fullmatch(r"/ ?[a-z]+", unit) else text
    return f"{number}{'' if unit == '%' else ' '}{unit}" if unit else parse_value(number.replace("−", "-"))


def _add(part: Part, group: list[Part]) -> None:
    """Add a part, unless its row repeats another. Two that differ but have one name are told apart by row."""
    namesakes = [one for one in group if one.name in (part.name, f"{part.name}, row {one.row}")]
    if any((one.price, one.keys) == (part.price, part.keys) for one in namesakes):
        return
    if namesakes:
        group[group.index(namesakes[0])] = replace(namesakes[0], name=f"{part.name}, row {namesakes[0].row}")
    group.append(replace(part, name=f"{part.name}, row {part.row}") if namesakes else part)


def _check_that_it_continues(part: Part, above: list[Part]) -> None:
    """Refuse a row without a group that is another kind of part than those above it."""
    own = {key_names(key)[0] for key in part.keys}
    theirs = (key_names(key)[0] for one in above for key in one.keys)
    if own and own.isdisjoint(theirs) and any(one.keys for one in above):
        cause = (
            f"is empty, but this row sets {listed(list(part.keys))}, unlike the group '{part.group}' above"
        )
        raise InputError(f"{part}, column 'group': {cause}; give the part's group")


def _check_the_groups(groups: dict[str, list[Part]], *, ignored: list[str]) -> None:
    sizes = listed([f"{len(parts)} for '{group}'" for group, parts in list(groups.items())[:8]])
    count = min(math.prod(map(len, groups.values())), 10**15)
    limits.check(count, limits.COMBINATIONS, f"with {sizes}, the combinations are", "list fewer parts")
    for group, parts in groups.items():
        if len(parts) > 1 and not any(part.keys for part in parts):
            cause = f"no part of the group '{group}' sets a scenario key, so the cheapest would always win"
            cure = "put their values under a key, such as storage.capacity, or keep only one of them"
            notes = listed([f"'{heading}'" for heading in ignored] or ["none"])
            raise InputError(f"{parts[0]}: {cause}; {cure} (columns taken as notes: {notes})")
    setters = [{key: part for part in reversed(parts) for key in part.keys} for parts in groups.values()]
    for one, other in itertools.combinations(setters, 2):
        for (key, first), (other_key, second) in itertools.product(one.items(), other.items()):
            if overlap(key, other_key):
                cause = f"{first} of the group '{first.group}' sets {key}, and a node takes both groups"
                cure = "leave it to one of them, or give them one name if they are alternatives"
                raise InputError(f"{second}, column '{other_key}': {cause}; {cure}")
