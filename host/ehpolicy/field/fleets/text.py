"""Writes a fleet's ranked list for the terminal, and as CSV."""

from collections.abc import Iterable

from ehpolicy import units
from ehpolicy.display.spreadsheets import csv_text, kept_as_text
from ehpolicy.display.words import columns, counted, listed
from ehpolicy.field.fleets.results import Fleet, FleetNode
from ehpolicy.field.series import HEADER, Series
from ehpolicy.outputs import starting_with

_TEXTS = ("name", "verdict", "first_miss", "cause", "limit", "detail", "last_heard")
_FIGURES = ("last_v", "lowest_v", "rms_v", "held_out_rms_v", "light", "load", "store")
NODES_CSV = starting_with("a list from `ehpolicy fleet`", r"rank\W+name\W+verdict\W+first_miss")
_LONGEST_NAME = 40


def headline(fleet: Fleet) -> str:
    words = {"fails": ("fails", "fail")} | {
        one: (f"is {one}", f"are {one}") for one in ("at risk", "unknown", "fine")
    }
    parts = [f"{count:,} {words[verdict][count > 1]}" for verdict, count in fleet.counts.items() if count]
    return f"Of {counted(len(fleet.nodes), 'node')}, {listed(parts)}."


def summary(fleet: Fleet) -> str:
    """Return a row for each node that is not fine, and any downlinks."""
    troubled = [one for one in fleet.nodes if one.verdict != "fine"]
    rows = [(_printable(one.name), one.verdict, one.first_miss or "", one.cause) for one in troubled]
    parts = [
        headline(fleet),
        columns([("node", "verdict", "first miss", "likely cause"), *rows]) if rows else "",
    ]
    parts.append(
        "\n".join(
            f"{_printable(one.name)}: {_printable(one.detail, None)}"
            for one in troubled
            if one.verdict == "unknown"
        )
    )
    parts.append("\n".join(_new_table_lines(troubled)))
    files = [str(file) for file in (fleet.page, fleet.csv, fleet.series) if file]
    parts.append(
        "\n".join([*(f"- {note}" for note in fleet.notes), *([f"Wrote {listed(files)}"] if files else [])])
    )
    return "\n\n".join(filter(None, parts))


def _new_table_lines(nodes: list[FleetNode]) -> Iterable[str]:
    for node in nodes:
        if new := node.new_table:
            outcome = "a new table saves it" if new.saves_it else "no new table"
            yield f"{_printable(node.name)}: {outcome}: {new.detail}"
            yield from [f"  downlink {new.hex}"] if new.hex else []


def _printable(text: str, most: int | None = _LONGEST_NAME) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text[:most])


def nodes_csv(fleet: Fleet) -> str:
    rows = [["rank", *_TEXTS, *_FIGURES, "new_table", "downlink_base64", "warnings"]]
    for rank, node in enumerate(fleet.nodes, 1):
        new, figures = node.new_table, (getattr(node, key) for key in _FIGURES)
        rows.append(
            [
                str(rank),
                *(kept_as_text(getattr(node, key) or "") for key in _TEXTS),
                *("" if one is None else units.exact(round(one, 4)) for one in figures),
                *((kept_as_text(new.detail), new.base64 or "") if new else ("", "")),
                kept_as_text(". ".join(node.warnings)),
            ]
        )
    text = csv_text(rows)
    return text if text.isascii() else f"\ufeff{text}"  # without the mark, Excel garbles other letters


def series_csv(series: Iterable[tuple[str, Series]]) -> str:
    """Return the series of all nodes, with each one's name in a further column."""
    names = [(csv_text([[kept_as_text(name)]]), one) for name, one in series]
    return f"{HEADER},node\n" + "".join(f"{row},{name}" for name, one in names for row in one.csv_rows())
