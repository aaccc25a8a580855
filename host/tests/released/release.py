"""What was recorded from the release, and a table for its nodes."""

import json

from ehpolicy.table import Table, Zone
from support import SAMPLES

RELEASE = SAMPLES / "release-1"

# Longer than one write, with hysteresis, a negative power and none.
TABLE = Table(
    100,
    "mV",
    (
        Zone(0, 0, 0, 0, None, 0),
        Zone(2600, 2550, 1, 1, -600, 1),
        Zone(3000, 2900, 5, 2, 1000, 2),
    ),
)


def recorded(name):
    return json.loads((RELEASE / name).read_text())


def as_promised_today(name, facts):
    """One default has changed on purpose: a search's 30 s gave way to a fixed amount of work."""
    return facts | {"default": None} if name in ("--time-limit", "time_limit_s") else facts
