"""Cells in quotes that run over several lines."""

import re

from ehpolicy.tabular.text.source import MAX_LINE_CHARS

# Only a mark at a cell's start opens it, and only one at its end closes it: 5" is five inches.
_QUOTED = re.compile(r'(?<![^\n,;\t| ])"(?:[^"]++|"")*+(?:"(?![^\n,;\t| ])|(?P<open>\Z))')


def joined_lines(lines: list[str]) -> list[str]:
    """Each row on one line. Empty lines follow it in place of its others, so that all keep their numbers."""
    content = _QUOTED.sub(
        lambda cell: cell[0].replace("\n", "\0") if cell["open"] is None else cell[0], "\n".join(lines)
    )
    return [line for row in content.split("\n") for line in (row.replace("\0", " "), *[""] * row.count("\0"))]


def ends_in_quotes(content: str) -> bool:
    """Whether whole lines stop inside a cell. No cell is longer than a line may be, so their end tells."""
    start = content.rfind("\n", 0, max(0, len(content) - MAX_LINE_CHARS)) + 1
    return any(cell["open"] is not None for cell in _QUOTED.finditer(content, start))
