"""Turns the bytes of a user's file into text."""

from ehpolicy.errors import InputError

# Without these lists, a German header may pass for Chinese. Latin-1 has the five bytes that cp1252 lacks.
_LIKELIEST = ["utf_8", "cp1252", "latin_1"]
_ENCODINGS = [*_LIKELIEST, "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# Tables of figures and logs with line noise look messier to the library than the prose that it expects.
_MOST_MESS = 3.0


def find_encoding(data: bytes) -> str:
    """Return the name of the codec in which `data` is text. Raise InputError if there is none."""
    import charset_normalizer

    matches = charset_normalizer.from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=_MOST_MESS, preemptive_behaviour=False
    )
    # The library ranks what fits by its language, which figures do not have, so our order comes first.
    fitting = [match.encoding for match in matches]
    if not fitting:
        raise InputError("this is not a text file; save it as text in UTF-8")
    return next((name for name in _LIKELIEST if name in fitting), fitting[0])


def decode(data: bytes) -> str:
    """Return `data` as text, without a byte order mark. Raise InputError if it is not text."""
    return data.decode(find_encoding(data), errors="replace").removeprefix("\ufeff")
