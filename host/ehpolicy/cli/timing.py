"""`--time-limit` counts from a command's start, so loading the solver and the scenario is part of it."""

import sys
import time

from ehpolicy import units

# Even where loading took all the time, the work gets this share of it.
_LEAST_SHARE = 0.25
_CLEARLY_LATE_S = 1.0


class CommandClock:
    def __init__(self, limit_s: float | None) -> None:
        self._limit_s, self._started_s = limit_s, time.perf_counter()
        self._has_searched = False

    def left_s(self) -> float | None:
        """Return the time that is left for the job, once the scenario is loaded."""
        if self._limit_s is None or not self._limit_s >= 0:  # the job names a bad limit
            return self._limit_s
        self._has_searched = True
        spent_s = time.perf_counter() - self._started_s
        return max(self._limit_s - spent_s, _LEAST_SHARE * self._limit_s)

    def explain_any_delay(self) -> None:
        took_s = time.perf_counter() - self._started_s
        if self._has_searched and self._limit_s is not None and took_s > self._limit_s + _CLEARLY_LATE_S:
            cause = "reading the scenario, finding one table and signing it off are never cut short"
            print(
                f"This took {units.show(round(took_s, 1), 's')}, over --time-limit: {cause}.", file=sys.stderr
            )
