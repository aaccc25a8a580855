"""Text that several rooms print: aligned columns, counts and rewards."""

import re
import shlex
import textwrap
from collections.abc import Sequence

from ehpolicy import units

WIDTH = 100
_LEAST_WRAPPED_WIDTH = 30
# textwrap does not break at this character.
_NO_BREAK = "\N{NO-BREAK SPACE}"


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Return the rows as lines, with each column as wide as its widest cell."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def wrapped_columns(rows: Sequence[Sequence[str]]) -> str:
    """Return the rows as `columns` does, with the last column wrapped to fit the terminal."""
    indent = sum(max(map(len, column)) + 2 for column in list(zip(*rows, strict=True))[:-1])
    lines = []
    for *cells, text in rows:
        first, *rest = wrapped(text, max(WIDTH - indent, _LEAST_WRAPPED_WIDTH)) or [""]
        lines += [[*cells, first], *([*[""] * len(cells), line] for line in rest)]
    return columns(lines)


def wrapped(text: str, width: int = WIDTH) -> list[str]:
    """Break text into lines between words, but never before a unit or inside "clock -2%"."""
    joined = re.sub(r"(?<=\d) | (?=[-+]\d)", _NO_BREAK, text)
    lines = textwrap.wrap(joined, width, break_long_words=False, break_on_hyphens=False)
    return [line.replace(_NO_BREAK, " ") for line in lines]


def titled_lines(facts: dict[str, str]) -> str:
    """Return a line for each fact, with its title in a column of its own."""
    return columns([(f"{name}:", fact) for name, fact in facts.items()])


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    """Join names as a sentence does: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def reward(value: float, unit: str) -> str:
    return f"{units.figure(value, 6)} {unit}".strip()


def command_line(arguments: list[str]) -> str:
    """Join a command's arguments so that cmd.exe and PowerShell read them as a POSIX shell does."""
    return " ".join(map(_quoted, arguments))


def _quoted(argument: str) -> str:
    if re.fullmatch(r"[\w.=+/-]+", argument):
        return argument
    # cmd.exe knows only double quotes, but within those the other shells still act on these signs.
    return shlex.quote(argument) if re.search(r'["$`!\\]', argument) else f'"{argument}"'
