"""Reads the names of columns: their words, their units as pint spells them, and which one a user means."""

import re
from collections.abc import Callable

from ehpolicy.errors import InputError, nearest_spelling

TIME_WORDS = r"time|date|stamp|epoch|unix|elapsed|millis|micros|zeit|datum|temps|heure|tiempo|fecha|hora|tijd"
TIME_UNITS_S = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_TIME_NAMES = r"t|ts|x|s|ms|secs?|seconds?|minutes?|hours?|days?"
_TIME_NAMES += r"|(created|received|reported) at|last (changed|updated)( ts)?"
_BASES = {
    **dict.fromkeys(("w", "watt", "watts"), "W"),
    **dict.fromkeys(("a", "amp", "amps", "ampere"), "A"),
    **dict.fromkeys(("v", "volt", "volts"), "V"),
    **dict.fromkeys(("lx", "lux"), "lx"),
    "wh": "Wh",
    "j": "J",
}
_WHOLE = {"dbm": "dBm", "fc": "lm/ft^2", "lum/ft2": "lm/ft^2", "lm/ft2": "lm/ft^2"}
_UNIT = re.compile(
    rf"(?P<prefix>[pnumk]?)(?P<base>{'|'.join(_BASES)})(?:[ /_.*·]*(?:per[ _])?(?P<area>c?m)-?2)?"
    r"(?:(?:/| per )(?P<time>d|day|h|hr|hour)|[ .·](?P<inverse>d|day|h)-1)?",
    re.I,
)
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type ASCII
_PLAIN = str.maketrans({**dict.fromkeys("µμ\u039c", "u"), "²": "2", "⁻": "-", "−": "-", "^": None, "Â": None})
# A lone letter outside brackets is a unit only beside its quantity: "current_a", but not "sensor_a".
_QUANTITIES = {"W": r"pow|leist|^p\b", "A": r"curr|strom|^i", "V": r"volt|spann|^[uv]", "J": r"energ"}
_TIME_UNITS = {
    "ns": r"ns|nanos(ec(ond)?s?)?",
    "us": r"us(ecs?)?|micros(ec(ond)?s?)?",
    "ms": r"ms(ecs?)?|millis(ec(ond)?s?)?",
    "s": r"s|secs?|seconds?|sek(unden)?",
    "min": r"mins?|minute[sn]?",
    "h": r"h|hrs?|hours?|stunden",
    "d": r"d|days?",
}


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


def read_unit(text: str) -> str | None:
    """Return the unit that `text` is, if it is one of power, energy, light, current or voltage."""
    text = text.translate(_PLAIN).strip(" ()[]").replace("micro", "u").replace("milli", "m")
    text = re.sub(r"(?i)(?<=[vapts]) ?dc$", "", text)  # a multimeter's "mV DC"
    text = re.sub(r"(?i)(?<=w)[- ·.]hr?\b", "h", text.removeprefix("in ").partition(" or ")[0])  # "kW-hr"
    if text.lower() in _WHOLE:
        return _WHOLE[text.lower()]
    found = _UNIT.fullmatch(text)
    if found is None or (text.lower() in ("pa", "uv") and text not in ("pA", "uV")):  # pascal, ultraviolet
        return None
    prefix = found["prefix"] if found["prefix"] == "M" else found["prefix"].lower()
    unit = prefix + _BASES[found["base"].lower()] + (f"/{found['area'].lower()}^2" if found["area"] else "")
    if not (period := found["time"] or found["inverse"]):
        return unit
    return f"{unit}/{'day' if period[0] in 'dD' else 'h'}" if found["base"].lower() in ("wh", "j") else None


def unit_in_name(name: str) -> str | None:
    """Return the unit in a name such as "P [µW]", "power_mw" or "Intensity, Lux (S/N 1)"."""
    if re.search(r"(?i)(?<![a-z])[x×*/] ?10+(?![\d.])", name):  # "lux x10" may mean either way
        return None
    if unit := unit_in_brackets(name):
        return unit
    bare = re.sub(r"\(.*\)|\[.*\]", "", name).strip()
    for start in [0, *(found.end() for found in re.finditer(r"[\s_,/:.-]+|(?<=[a-z]{3})(?=Lux)", bare))]:
        unit = read_unit(bare[start:])
        if unit is None or (unit.startswith("M") and name.isupper()):  # POWER_MW may well be milliwatts
            continue
        lone = len(bare) - start == 1
        if not lone or re.search(_QUANTITIES[unit], bare[:start].replace("_", " "), re.I):
            return unit
    return "lx" if re.search(r"(?<![a-z])lux(?![a-z])", bare, re.I) else None


def unit_in_brackets(text: str) -> str | None:
    insides = reversed(re.findall(r"[(\[]([^()\[\]]*)[)\]]", text))
    return next(filter(None, map(read_unit, insides)), None)


def time_unit_in_name(name: str) -> str | None:
    """Return the unit in the name of a column of times, as a key of TIME_UNITS_S."""
    parts = reversed(re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name.translate(_PLAIN)))
    found = (unit for part in parts for unit in _TIME_UNITS if re.fullmatch(_TIME_UNITS[unit], part, re.I))
    return next(found, None)
