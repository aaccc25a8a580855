"""Turns JSON into a table, with a row for each record and a column for each dotted path.

The records are the outermost objects, whether they stand in an array or one on each line. A document that
is one object has its records in its longest list. JSON inside a string, or in a cell of a table, adds its
paths in the same way. So `--column` reaches a value by its path or its last key, wherever the JSON sits.
A value is *deep* if it lies in a list, in a string or below an inner object. The others are looked at first.
"""

import csv
import itertools
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping

from ehpolicy.errors import InputError
from ehpolicy.tabular.names import columns_called, names_time
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.sheet import SAMPLE_LINES, Kind, Sheet, column_kinds, kind_of
from ehpolicy.tabular.source import MAX_WHOLE_BYTES, Text, check_size, without_padding

JsonObject = dict[str, object]
_START = re.compile(r'[\s\[]*\{\s*"')
_PREFIXED = re.compile(r'[^{",;\t|]*[,;\t|]? ?\{\s*"')  # as in 'data: {"', or after a time or an MQTT topic
_MESSAGE = re.compile(r'(?!\s*")[^{]*\{.*\}\s*')
_JSON_IN_TEXT = ('{"', "{'", '{ "', "{\n", '[{"')
_MOST_COLUMNS, _DEEPEST, _LONGEST_CELL = 500, 12, 150


def is_json(head: list[str]) -> bool:
    lines = [line for line in head[:100] if line.strip()]
    prefixed = [line for line in lines if _PREFIXED.match(line)]
    return bool(_START.match("".join(lines[:10]))) or 2 * len(prefixed) > len(lines)


def sheet_of_json(
    text: Text,
    column: str | int | None,
    remarks: Remarks,
    convert: Callable[[Iterable[JsonObject]], Iterable[JsonObject]] = iter,
) -> Sheet:
    """Return the records as a table. `convert` may pick from them, or reshape them, first."""
    records = _outermost_objects(text, remarks)
    first = list(itertools.islice(records, 2))
    records = _records_in(first[0]) if len(first) == 1 else itertools.chain(first, records)
    if re.match(r"\s*\[\s*\[", "".join(text.head()[:10])):
        records = _as_history(records)
    return sheet_of_records(convert(records), "JSON", column, remarks)


def with_json_columns(sheet: Sheet, column: str | int | None, remarks: Remarks) -> Sheet:
    """Return the table with a further column for each path into the JSON that its cells hold, if any do."""
    if not any(cell.startswith(_JSON_IN_TEXT) for row in sheet.sample for cell in row):
        return sheet
    names = [sheet.label(column) for column in range(len(sheet.names))]
    with sheet.text.open() as stream:
        lines = map(without_padding, itertools.islice(stream, len(sheet.preamble), None))
        rows = csv.reader(lines, delimiter=sheet.separator, skipinitialspace=True)
        records = (dict(zip(names, row, strict=False)) for row in rows)
        try:
            return sheet_of_records(records, "a table with JSON in its cells", column, remarks)
        except csv.Error as error:
            raise InputError(f"row {rows.line_num} is damaged ({error}); export the table again") from None


def sheet_of_records(
    records: Iterable[Mapping[str, object]], origin: str, column: str | int | None, remarks: Remarks
) -> Sheet:
    """Return a table with a row for each record. Those that lack a deep `column` are other messages."""
    places: dict[str, None] = {}  # a set in the file's order
    lines, size, outer = [], 0, set[str]()
    for record in filter(None, (_flattened(record, outer) for record in records)):
        if len(places) < _MOST_COLUMNS and not record.keys() <= places.keys():
            places |= dict.fromkeys(list(record)[:_MOST_COLUMNS])
        lines.append("\t".join([record.get(name, "") for name in places]) + "\n")
        size += len(lines[-1])
        check_size(size, MAX_WHOLE_BYTES, "records that are read as a table")
    if not lines:
        raise InputError("it holds no list of readings; export the data as CSV")
    # JSON can hold half of a surrogate pair, but UTF-8 cannot.
    names = [name[-_LONGEST_CELL:].encode(errors="replace").decode() for name in places]

    def cells(line: str) -> list[str]:
        return (line[:-1].split("\t") + [""] * len(names))[: len(names)]

    deep = {column for column, path in enumerate(places) if path not in outer}
    wanted = columns_called(names, column) if isinstance(column, str) else []
    if len(wanted) == 1 and wanted[0] in deep:
        count, lines = len(lines), [line for line in lines if cells(line)[wanted[0]]] or lines
        if len(lines) < count:
            remarks.notes.append(f"records without '{names[wanted[0]]}': {count - len(lines):,}, left out")
    sample = [cells(line.encode(errors="replace").decode()) for line in lines[:SAMPLE_LINES]]
    return Sheet(
        text=Text.of("".join(lines)),
        description=f"{origin}, read as {len(lines):,} rows",
        separator="\t",
        preamble=[],
        sample=sample,
        kinds=column_kinds(sample),
        names=names,
        deep=deep,
    )


def _outermost_objects(text: Text, remarks: Remarks) -> Iterator[JsonObject]:
    """Yield each object that lies in no other. A damaged one is left out if each has a line to itself."""
    head = [line for line in text.head() if line.strip()]
    is_on_lines = 2 * sum(bool(_MESSAGE.fullmatch(line)) for line in head) > len(head) > 1
    decoder, damaged = json.JSONDecoder(), 0
    with text.open() as stream:
        for number, piece in enumerate(
            map(without_padding, stream) if is_on_lines else [text.whole("JSON")], 1
        ):
            if number % 20_000 == 0:
                remarks.progress(f"{number:,} lines")
            place = 0
            while (start := piece.find("{", place)) >= 0:
                prefix = piece[place:start].rpartition("\n")[2]
                try:
                    found, place = decoder.raw_decode(piece, start)
                except (ValueError, RecursionError) as error:
                    if not is_on_lines:
                        raise InputError(f"the JSON is damaged ({error}); export it again") from None
                    damaged += 1
                    break
                yield _with_prefix(found, prefix)
    if damaged:
        remarks.notes.append(f"damaged messages: {damaged:,}, left out")


def _with_prefix(record: JsonObject, prefix: str) -> JsonObject:
    """Add the time and the topic that a logger may write in front of each message."""
    words = prefix.strip(" ,;|\t[]").removeprefix("data:").split()
    if not words:
        return record
    lengths = range(min(len(words), 6), 0, -1)
    taken = next((n for n in lengths if kind_of(" ".join(words[:n])) in (Kind.TIME, Kind.NUMBER)), 0)
    added = {"timestamp": " ".join(words[:taken]), "topic": " ".join(words[taken:])}
    return {key: text for key, text in added.items() if text} | record


def _records_in(document: JsonObject) -> Iterator[JsonObject]:
    """Yield the rows of a document's longest list, at its top if there is one, and of any list like it."""
    series = dict(_series(document, "", 0))
    timed = [rows for path, rows in series.items() if path in document and any(map(names_time, rows[0]))]
    longest = max([rows for rows in timed if len(rows) > 1] or series.values(), key=len, default=[])
    if len(longest) < 2:
        yield document
        return
    alike = {
        path: rows for path, rows in series.items() if len(rows) > 1 and rows[0].keys() == longest[0].keys()
    }
    channel = document.get("channel")  # ThingSpeak says there what its numbered fields hold
    captions = channel if isinstance(channel, dict) else {}
    renamed = {key: f"{key}: {caption}" for key, caption in captions.items() if key.startswith("field")}
    for path, rows in alike.items():
        label = {"series.name": path} if len(alike) > 1 else {}
        yield from ({renamed.get(key, key): value for key, value in row.items()} | label for row in rows)


def _series(node: object, path: str, depth: int) -> Iterator[tuple[str, list[JsonObject]]]:
    """Yield the path and the rows of each list of objects, list of rows, or set of equally long lists."""
    if not isinstance(node, dict) or depth > _DEEPEST:
        return
    node = {key: _parsed(value) or value for key, value in node.items()}
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    unit = {key: node[key] for key in ("unit", "units") if isinstance(node.get(key), str)}
    columns = {key: items for key, items in lists.items() if not isinstance(items[0], dict | list)}
    if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
        rows = zip(*columns.values(), strict=True)
        yield path, [dict(zip(columns, row, strict=True)) | unit for row in rows]
    for key, items in lists.items():
        if key not in columns:
            yield f"{path}{key}", [_as_record(item, columns.get("columns", [])) | unit for item in items]
            for index, item in enumerate(items[:_MOST_COLUMNS]):
                yield from _series(item, f"{path}{key}.{index}.", depth + 1)
    for key, value in node.items():
        yield from _series(value, f"{path}{key}.", depth + 1)


def _as_record(item: object, names: list[object]) -> JsonObject:
    """Return an object as it is, and a row of cells under the given names or else under numbered ones."""
    if not isinstance(item, list):
        return item if isinstance(item, dict) else {}
    return {str(names[n]) if n < len(names) else f"column {n + 1}": cell for n, cell in enumerate(item)}


def _as_history(states: Iterable[JsonObject]) -> Iterator[JsonObject]:
    """Give each state of Home Assistant its entity and its unit, which only the first state may have."""
    shared: JsonObject = {}
    for state in states:
        if isinstance(attributes := state.get("attributes"), dict) and "entity_id" in state:
            shared = {"entity_id": state["entity_id"], "unit": attributes.get("unit_of_measurement")}
        kept = {key: state[key] for key in ("entity_id", "state", "last_changed") if key in state}
        yield shared | kept if "last_changed" in state else state


def _flattened(record: Mapping[str, object], outer: set[str]) -> dict[str, str]:
    """Return the text of each value under its dotted path, and add the paths that are not deep to `outer`.

    The items of a list are numbered from 0, but the first has no number in its path.
    """
    cells: dict[str, str] = {}
    pending = [(key, value, 0) for key, value in record.items()]
    for path, value, depth in pending:  # the list grows as objects are opened
        inner = value if isinstance(value, dict | list) else _parsed(value)
        if not isinstance(inner, dict | list):
            cells[path] = " ".join(str(value)[:_LONGEST_CELL].replace('"', "'").split())
            if depth < 2:
                outer.add(path)
        elif depth < _DEEPEST and len(pending) < 4 * _MOST_COLUMNS:
            if inner is not value or (isinstance(inner, list) and not depth):
                cells[path], depth = "", depth + 1  # it keeps its place among the columns
            if isinstance(inner, dict):
                pending += [(f"{path}.{key}", member, depth + 1) for key, member in inner.items()]
            else:
                items = enumerate(inner[:_MOST_COLUMNS])
                pending += [(f"{path}.{index}" if index else path, item, depth + 1) for index, item in items]
    return cells


def _parsed(text: object) -> object:
    """Parse a string that holds JSON, or an object as Python prints it. Return None for anything else."""
    if not isinstance(text, str) or not text.startswith(_JSON_IN_TEXT):
        return None
    if text.startswith("{'"):
        text = re.sub(r"\b(True|False)\b", lambda word: word[0].lower(), text).replace(": None", ": null")
        text = text.replace("'", '"')
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None
