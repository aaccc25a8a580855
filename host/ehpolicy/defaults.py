"""The defaults that the commands and the Python API share."""

from collections.abc import Callable

DEFAULT_GAP = 1e-9
DEFAULT_PORT = "sim://python"

Progress = Callable[[str], None]
