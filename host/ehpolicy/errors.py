"""The three ways in which a job can end badly, each with its exit code."""

import difflib
from collections.abc import Iterable


class Error(Exception):
    """A fault that is told in a line or two: where it is, its cause and its cure."""

    exit_code = 1


class CheckError(Error):
    """The input is sound, but a check on the result failed."""

    exit_code = 1


class InputError(Error, ValueError):
    """A file, key or flag cannot be used."""

    exit_code = 2


class UnworkableError(InputError):
    """Each key of a scenario is sound, but a node with all of them cannot work."""


class LinkError(Error):
    """The node or the weather service cannot be reached."""

    exit_code = 3


def nearest_spelling(word: str, choices: Iterable[str]) -> str:
    """Return the cure for an unknown name: the closest known one, or else a list of them all."""
    names = list(choices)
    close = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.6)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(names)}"
