"""Compares the names of columns, and finds the column that a user names."""

import re
from collections.abc import Callable

from ehpolicy.errors import InputError, nearest_spelling

TIME_WORDS = r"time|date|stamp|epoch|unix|elapsed|millis|micros|zeit|datum|temps|heure|tiempo|fecha|hora|tijd"
_TIME_NAMES = r"t|ts|x|s|ms|secs?|seconds?|minutes?|hours?|days?"
_TIME_NAMES += r"|(created|received|reported) at|last (changed|updated)( ts)?"


def plain(name: str) -> str:
    """Return a name without its unit in brackets, its letter case and its punctuation."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", " ", name).casefold()))


def words(name: str) -> str:
    """Return all the words of a name in lower case: "BatV", "bat_v" and "Bat (V)" all give "bat v"."""
    name = re.sub(r"(?<![A-Z])mV|(?<=[a-z])MV", " mv ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[%°]", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def last_key(name: str) -> str:
    """Return the last part of a dotted path into JSON. Any other name is returned as it is."""
    return re.sub(r"^[\w.-]*\.(?=[^\W\d])", "", name)


def names_time(name: str) -> bool:
    bare = plain(last_key(name))
    is_short_name = re.fullmatch(rf"({_TIME_NAMES})( (s|sec|[mun]s|min|h))?", bare)
    return bool(is_short_name or re.search(TIME_WORDS, plain(name)))


def find_column(names: list[str], wanted: str | int, flag: str) -> int:
    """Return the index of the column that has this name, this end of a path, or this number from 1."""
    text = str(wanted).strip()
    if isinstance(wanted, str) and (found := columns_called(names, text)):
        if len(found) > 1:
            raise InputError(f"'{text}' fits {listing(names, found)}; give {flag} a number")
        return found[0]
    if text.isdecimal() and len(text) < 10 and 1 <= int(text) <= len(names):
        return int(text) - 1
    if isinstance(wanted, int) or text.isdecimal() or not any(names):
        raise InputError(f"there is no column '{text}'; give {flag} a number from 1 to {len(names)}")
    known = list(dict.fromkeys(last_key(name) for name in names if name))[:40]
    raise InputError(f"{flag}: there is no column '{text}'; {nearest_spelling(text, known)}")


def columns_called(names: list[str], text: str) -> list[int]:
    """Return the columns that `text` names, by the strictest comparison that finds any."""
    path = f".{text}".casefold().replace(".0.", ".")  # a list's first item has no number in our paths
    comparisons: list[Callable[[str], bool]] = [
        lambda name: name == text,
        lambda name: name.casefold() == text.casefold(),
        lambda name: plain(name) == plain(text) != "" and not re.search(r"[(\[]", text),
        lambda name: not text.isdecimal() and f".{name}".casefold().endswith(path),
        lambda name: not text.isdecimal() and f" {_spaced(text)} " in f" {_spaced(name)} ",
        lambda name: path.endswith(f".{name}".casefold()),
    ]
    fits = ([index for index, name in enumerate(names) if name and same(name)] for same in comparisons)
    return next(filter(None, fits), [])


def _spaced(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold().replace("μ", "u")))


def listing(names: list[str], columns: list[int]) -> str:
    """Return the columns' numbers and names, for a message."""
    shown = [f"{column + 1} '{names[column]}'" if names[column] else f"{column + 1}" for column in columns]
    return f"columns {', '.join(shown[:12])}{' and more' if len(columns) > 12 else ''}"
