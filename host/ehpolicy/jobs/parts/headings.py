"""Tells the columns of a parts list that are scenario keys from those that are only the user's notes."""

import difflib
import re
from typing import NamedTuple

from ehpolicy.errors import InputError, nearest_spelling
from ehpolicy.scenario.document import key_names
from ehpolicy.scenario.schema import ANY_NAME, NAMED_TABLES, ScenarioFile

_KEYS = [key for key in ScenarioFile.dotted_keys() if key != "version"]
_SECTIONS = [key for key in _KEYS if "." not in key]
_KEYS_BY_WORDS = {key.replace(".", "_"): key for key in _KEYS if ANY_NAME not in key}
# A heading such as "leakage" or "panel power" is taken for a slip if it ends one of these keys.
_KEYS_OF_PARTS = [key for key in _KEYS if re.fullmatch(r"(storage|harvest\.panel|charger|node)\.\w+", key)]
_WITH_A_UNIT = re.compile(r"(.+?) *(?:[(\[] *(?:in )?(.*?) *[)\]]|(?: in |/|,) *(\S+)| (%))")
_NEARLY_THE_SAME = 0.8


class KeyColumn(NamedTuple):
    key: str
    unit: str
    """The unit of the cells that have none."""


def key_column(heading: str) -> KeyColumn | None:
    """Return the key that a heading names, or None for a note. Raise InputError for a misspelt key."""
    if heading.startswith("#"):
        return None
    with_a_unit = _WITH_A_UNIT.fullmatch(heading)
    name, unit = (with_a_unit[1], "".join(with_a_unit.groups("")[1:])) if with_a_unit else (heading, "")
    names, words = key_names(name), re.sub(r"[\s._-]+", "_", name.strip().lower())
    if key := _KEYS_BY_WORDS.get(words):
        return KeyColumn(key, "" if unit == "-" else unit)
    if names[0] in NAMED_TABLES and ".".join([names[0], ANY_NAME, *names[2:]]) in _KEYS:
        return KeyColumn(".".join([names[0], name.split(".")[1].strip(), *names[2:]]), unit)
    if guess := _guess_at(names, words):
        cure = 'to keep it as a note, start its heading with "#"'
        raise InputError(f"column '{heading}' is no scenario key; {guess} Or, {cure}")
    return None


def _guess_at(names: list[str], words: str) -> str | None:
    """Return a question that offers the key which a heading resembles, if it resembles any."""
    ends = {"_".join(key.split(".")[-count:]): key for count in (1, 2) for key in reversed(_KEYS_OF_PARTS)}
    known = ends | {spelling: key for spelling, key in _KEYS_BY_WORDS.items() if "." in key}
    if close := difflib.get_close_matches(words, known, n=1, cutoff=_NEARLY_THE_SAME):
        return f"did you mean '{known[close[0]]}'?"
    if len(names) == 1 or not all(re.fullmatch(r"\w+", name) for name in names):  # as in "Part no."
        return None
    if sections := difflib.get_close_matches(names[0], _SECTIONS, n=1, cutoff=_NEARLY_THE_SAME):
        below = [key for key in _KEYS if key.startswith(f"{sections[0]}.")]
        return nearest_spelling(".".join(names), below or sections).rstrip("?") + "?"
    homes = [key for key in [*_KEYS_OF_PARTS, *_KEYS] if key.rpartition(".")[2] == names[-1]]
    return f"did you mean '{homes[0]}'?" if homes else None
