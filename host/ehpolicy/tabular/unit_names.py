"""Turns units, as headers and cells spell them, into spellings that pint parses."""

import re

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
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name.translate(_PLAIN))
    for word in reversed(words):
        for unit, pattern in _TIME_UNITS.items():
            if re.fullmatch(pattern, word, re.I):
                return unit
    return None
