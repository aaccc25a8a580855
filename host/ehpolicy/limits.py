"""The largest inputs that are taken. docs/reference/scenario.md lists them."""

from ehpolicy.errors import InputError

SCENARIO_BYTES = 4_000_000
LEVELS = 1_000_000
ARRIVAL_QUANTA = 100_000
RADIO_ACTIONS = 4_096
PACKETS_A_FRAME = 65_535
CURVE_POINTS = 1_001
MODES = 32
# A node reports its optional loads in one byte.
LOADS, OPTIONAL_LOADS = 16, 8
# Each use of a load is an event in a replay.
LOAD_USES = 20_000_000
SPELLS = 8
ZONES = 2_001
EULER_STEPS = 10_000
HIL_FRAMES = 20_000_000
# Levels times possible arrivals: each pair is one integration of the charging step.
CHARGING_STEPS = 100_000_000
# Slopes that the integrator works out over all of those pairs.
INTEGRATION_SLOPES = 20_000_000_000
# Levels times zones times modes, where noise, hysteresis or optimal thresholds let a level be in many zones.
OVERLAPPING_ZONES = 10_000_000
TRACES = 100
COMBINATIONS = 10_000
# Corners of the tolerances times levels: each corner has a grid of its own.
CORNER_LEVELS = 10_000_000
# Entries of one banded matrix, at eight bytes each.
MATRIX_CELLS = 250_000_000
# Levels times modes times actions: the work in one sweep of the search.
SEARCH_CHOICES = 500_000_000


def check(size: float, limit: int, what: str, cure: str) -> None:
    """Raise InputError if `size` is over `limit`. The message starts with `what` and ends with `cure`."""
    if size > limit:
        raise InputError(f"{what} {size:,.0f}, over the limit of {limit:,}; {cure}")
