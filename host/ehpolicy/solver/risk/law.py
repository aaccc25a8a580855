"""Computes the chance of a bad year from the harvest margins of the measured years.

The law comes from seven weather stations, all in the United States. docs/performance.md tests it.
"""

import math
from collections.abc import Sequence

from ehpolicy.units import DAY_S

# The logarithm of the light that a node needs differs between two years as Student's t with 4 degrees of
# freedom. This is its scale for a reserve of one day. A longer reserve averages over more weather.
_SCALE_OF_A_DAY = 0.37
# Beyond this a whole winter counts, and those differ however large the store is.
_MOST_DAYS = 15


def chance_of_a_bad_year(margins: Sequence[float], *, reserve_s: float) -> float:
    """Return the chance that another year at the same site breaks a limit.

    Args:
        margins: each measured year's harvest margin. It is -0.5 for a year that needs half as much light
            again, and minus infinity for one that no light would save.
        reserve_s: how long the node keeps its limits in the dark, from its usual charge in winter.
    """
    days = min(max(reserve_s / DAY_S, 1e-3), _MOST_DAYS)
    # With more years their own differences show the spread, so less of the law's is added to each.
    scale = _SCALE_OF_A_DAY / math.sqrt(days * len(margins))
    tails = [_tail_of_t4(-math.log(1 - margin) / scale) if margin < 1 else 0.0 for margin in margins]
    return sum(tails) / len(tails)


def _tail_of_t4(value: float) -> float:
    """Return the chance that Student's t with 4 degrees of freedom is above `value`."""
    sine = math.sin(math.atan(value / 2))
    return (1 - sine) ** 2 * (2 + sine) / 4
