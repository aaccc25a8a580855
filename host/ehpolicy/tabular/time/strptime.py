"""Turns a time format in the codes of `strptime` into a pattern for the shapes of stamps.

`strptime` itself is slow, knows no hour 24, and reads 100 under %H%M as ten o'clock.
"""

import functools
import re

from ehpolicy.errors import InputError

# Each code of digits: its field, and its fewest and most digits.
_DIGITS = {
    "Y": ("year", 4, 4),
    "y": ("year", 2, 2),
    "m": ("month", 1, 2),
    "d": ("day", 1, 2),
    "j": ("year_day", 1, 3),
    "H": ("h", 1, 2),
    "I": ("h", 1, 2),
    "M": ("min", 1, 2),
    "S": ("s", 1, 2),
}
_LETTERS = r"[a-z\x80-\xff]"
_OTHERS = {
    "f": r"(?P<fraction>0+)",
    "p": r"(?P<half>[ap])\.?m\.?",
    "z": r"(?:(?P<zone>z)|(?P<sign>[-+])(?P<zone_h>00)(?::?(?P<zone_min>00))?)",
    "Z": r"(?P<zone>[a-z]{1,4})",
    "%": "%",
    **dict.fromkeys("bB", rf"(?P<name>{_LETTERS}{{3,}})"),
    **dict.fromkeys("aA", f"{_LETTERS}+"),
}
_NEEDS = {"mbB": "dj", "Yy": "mbBj", "I": "p"}  # a month needs a day, a year a month, and %I its %p
_SHORTHANDS = {"F": "%Y-%m-%d", "T": "%H:%M:%S", "R": "%H:%M", "D": "%m/%d/%y", "e": "%d", "k": "%H"}


@functools.lru_cache(maxsize=256)
def shape_pattern(time_format: str) -> re.Pattern[str]:
    """Return a pattern that matches a stamp in lower case with every digit as 0."""
    spelt_out = re.sub(r"%-?(.)", lambda code: _SHORTHANDS.get(code[1], f"%{code[1]}"), time_format.strip())
    codes = set(re.findall(r"%(.?)", spelt_out))
    is_whole = all(not codes & set(own) or codes & set(needed) for own, needed in _NEEDS.items())
    if not (is_whole and codes & set("djHIMS") and codes <= {*_DIGITS, *_OTHERS}):
        raise InputError(
            f"--time-format: {time_format!r} has an unknown code or lacks one; give one such as "
            '"%Y-%m-%d %H:%M", where %m is the month and %M the minute, and use %I only with %p'
        )
    # Without a year or a month to belong to, days only count on.
    counted = ("" if codes & set("Yy") else "j") + ("" if codes & set("mbB") else "d")
    pattern = ""
    for digits, code, text in re.findall(rf"((?:%[{''.join(_DIGITS)}])+)|%(.)|(\s+|.)", spelt_out):
        if digits or code:
            pattern += _digit_run(digits[1::2], counted) if digits else _OTHERS[code]
        else:
            literal = re.sub(r"[1-9]", "0", text).encode().lower().decode("latin-1")
            pattern += r"\s+" if text.isspace() else re.escape(literal)
    try:
        return re.compile(rf"\s*{pattern}\s*")
    except re.error:
        raise InputError(f"--time-format: {time_format!r} has a field twice; remove one") from None


def _digit_run(codes: str, counted: str) -> str:
    """Return the pattern for adjacent codes. As one number they may lack leading zeros: 5 is 00:05."""
    pattern = ""
    for place, code in enumerate(codes):
        field, fewest, most = _DIGITS[code]
        if codes[0] == "H" and place < len(codes) - 1:
            fewest = 0
        elif place and codes[0] != "H":
            fewest = most
        pattern += f"(?P<{'days' if code in counted else field}>0{{{fewest},{most}}}?)"
    return f"{pattern}(?!0)"
