"""The defaults that the commands and the Python API share."""

from collections.abc import Callable

DEFAULT_GAP = 1e-9
DEFAULT_PORT = "sim://python"
WEATHER_TIME_LIMIT_S = 90.0

Progress = Callable[[str], None]
