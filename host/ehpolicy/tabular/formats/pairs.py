"""Turns lines such as "light=100, battery=700", as a serial monitor shows them, into a table."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from ehpolicy.tabular.formats.records import sheet_of_records
from ehpolicy.tabular.names import names_time, plain
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.sheet import Kind, Sheet, kind_of
from ehpolicy.tabular.source import MAX_WHOLE_BYTES, Text

_KEY = re.compile(r"(?<![\w=:./-])([^\W\d][\w./-]*(?: ?[(\[][^()\[\]]*[)\]])?) *[=:]")
_WORD = re.compile(r"(?:[^\s,;|\[\]()]|(?<=\d),(?=\d))+")
_LOG_LEVEL = re.compile(r"[EWID] (?=\(\d+\))")  # ESP-IDF writes one before its milliseconds
_ONES = str.maketrans("023456789", "1" * 9)
_STAMP, _LABEL = "", "label"  # the columns for a time that leads the line, and for words beside the pairs
_LONGEST_VALUE, _LONGEST_LINE, _MOST_KEYS = 7, 2000, 200

_Pair = tuple[slice | str, slice]  # where a name and its value lie in a line


def are_pairs(text: Text, head: list[str]) -> bool:
    """Return whether most lines with figures give each after its name, and the names come again."""
    lines = [line for line in head[-200:] if re.search(r"\d", line)]
    if any(re.search(r"\{ ?[\"']", line) for line in lines[-1:]):  # a table with JSON in its cells
        return False
    if text.size > MAX_WHOLE_BYTES or 2 * sum("=" in line or ":" in line for line in lines) <= len(lines):
        return False
    keys = [[key for key, _ in _pairs(line) if key not in (_STAMP, _LABEL)] for line in lines]
    counts = Counter(key for own in keys for key in own)
    if 2 * sum(any(counts[key] > 1 for key in own) for own in keys) <= len(lines):
        return False
    # Under a header, the pairs only stand in a column of remarks.
    wide = (one for one in head[:50] if any(one.count(mark) == lines[-1].count(mark) > 0 for mark in ",;\t"))
    headers = (re.split(r"[,;\t]", line) for line in wide if not re.search(r"[=:]", line))
    return not any(names_time(name) for names in headers for name in names)


def sheet_of_pairs(text: Text, column: str | int | None) -> Sheet:
    """Return a table with a column for each name. Lines without the wanted `column` are other readings."""
    records = list(_records(text.whole("a serial monitor's lines").split("\n")))
    counts = Counter(key for record in records for key in record)
    common = dict(counts.most_common(_MOST_KEYS))
    wanted = [key for key in common if key and plain(key) == plain(str(column))]
    least = max(2, max(common.values(), default=0) / 100)  # a board's messages at boot have pairs too
    keys = [key for key in counts if common.get(key, 0) >= least or key in wanted]
    kept = (record for record in records if not record.keys().isdisjoint(wanted or keys))
    rows = ({key or "timestamp": record.get(key, "") for key in keys} for record in kept)
    return sheet_of_records(rows, "lines in which each value follows its name", None, Remarks())


def _records(lines: Iterable[str]) -> Iterator[dict[str, str]]:
    """Gather the lines into readings. One may take several lines; the next begins where a name recurs."""
    record: dict[str, str] = {}
    for line in lines:
        pairs = dict(_pairs(line))
        if pairs.keys() <= {_STAMP, _LABEL}:
            continue
        if len(pairs) - (_STAMP in pairs) > 2 or (record.keys() & pairs.keys()) - {_STAMP}:
            yield record
            record = {}
        if _STAMP in record:  # the first line dates the reading
            record |= pairs | {_STAMP: record[_STAMP]}
        else:
            record = pairs | record
    yield record


def _pairs(line: str) -> list[tuple[str, str]]:
    line = line[:_LONGEST_LINE].replace("\t", "|").replace('"', " ")
    pairs = _find_pairs(line.translate(_ONES))
    return [(key if isinstance(key, str) else line[key], line[value]) for key, value in pairs]


@functools.lru_cache(maxsize=4096)
def _find_pairs(line: str) -> tuple[_Pair, ...]:
    """Return where the names and values lie in lines of one shape, or nothing if a number has no name."""
    keys, pairs = list(_KEY.finditer(line)), list[_Pair]()
    name: slice | str = _STAMP
    level = _LOG_LEVEL.match(line)
    starts = [level.end() if level else 0, *(key.end() for key in keys)]
    for start, key in zip(starts, [*keys, None], strict=True):
        words = list(_WORD.finditer(line, start, key.start() if key else len(line)))
        words = [word for word in words if word[0].strip("->:")]
        taken = _value_length(line, words, must_be_figure=name == _STAMP)
        if taken:
            pairs.append((name, slice(words[0].start(), words[taken - 1].end())))
        elif isinstance(name, slice):  # a name without a value heads the line: "north: light=100"
            pairs.append((_LABEL, name))
        rest, first = words[taken:], key.start() if key else len(line)
        in_cells = name == _STAMP and re.search(r"\d,\d+[,;|]", line[:first])  # as in "10:00:00,100,gain=2"
        if in_cells or any(kind_of(word[0]) == Kind.NUMBER for word in rest):
            return ()
        while key and rest and line[rest[-1].end() : first] == " ":  # a name of several words
            first = rest.pop().start()
        if rest:
            pairs.append((_LABEL, slice(rest[0].start(), rest[-1].end())))
        name = slice(first, key.end(1)) if key else _STAMP
    return tuple(pairs) if keys else ()


def _value_length(line: str, words: list[re.Match[str]], must_be_figure: bool) -> int:
    """Return how many words make the value: a number with its unit, a date with its time, or one word."""
    for count in range(min(len(words), _LONGEST_VALUE), 0, -1):
        kind = kind_of(line[words[0].start() : words[count - 1].end()])
        if kind in (Kind.NUMBER, Kind.TIME):
            return count
    return int(bool(words) and not (must_be_figure and kind_of(words[0][0]) == Kind.WORD))
