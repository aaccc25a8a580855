"""Sentences for the user that programs can tell apart: warnings, and what keeps a verdict from a pass."""

from collections.abc import Iterable, Mapping
from typing import Self

# The lists of a result that hold notices, and the keys under which its JSON gives their codes.
_CODE_KEYS = {"warnings": "warning_codes", "unmet_limits": "unmet_codes"}


class Notice(str):
    """A sentence whose `code` names its kind. The wording may change between releases; the code stays."""

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        notice = super().__new__(cls, text)
        notice.code = code
        return notice

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)

    def reworded(self, text: str) -> "Notice":
        """Return a notice of the same kind, such as this one with a file's name in front."""
        return Notice(self.code, text)


def without(notices: Iterable[Notice], *codes: str) -> list[Notice]:
    """Return the notices of all other kinds."""
    return [notice for notice in notices if notice.code not in codes]


def with_codes(result: Mapping[str, object]) -> dict[str, object]:
    """Return a result's JSON, with a list of codes beside each list of notices."""
    lists = {codes: result.get(name) for name, codes in _CODE_KEYS.items()}
    return {
        **result,
        **{
            key: [one.code for one in found]
            for key, found in lists.items()
            if isinstance(found, list | tuple)
        },
    }
