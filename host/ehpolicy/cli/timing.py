"""`--time-limit` counts from a command's start, so loading the solver and the scenario is part of it."""

import sys
import time
from collections.abc import Callable
from typing import TypeVar

from ehpolicy import units
from ehpolicy.cli.common import progress_line

# Even where loading took all the time, the work gets this share of it.
_LEAST_SHARE = 0.25
_CLEARLY_LATE_S = 1.0

_Result = TypeVar("_Result")


class CommandClock:
    def __init__(self, limit_s: float | None) -> None:
        self._limit_s, self._started_s = limit_s, time.perf_counter()

    def run(self, job: Callable[..., _Result]) -> _Result:
        """Call `job` with `progress` and the `time_limit_s` that is left, and say so if it ends late."""
        limit_s = left_s = self._limit_s
        if limit_s is not None and limit_s >= 0:  # the job names a bad limit
            left_s = max(limit_s - (time.perf_counter() - self._started_s), _LEAST_SHARE * limit_s)
        with progress_line() as show:
            result = job(time_limit_s=left_s, progress=show)
        took_s = round(time.perf_counter() - self._started_s, 1)
        if limit_s is not None and took_s > limit_s + _CLEARLY_LATE_S:
            cause = "reading the scenario, finding one table and signing it off are never cut short"
            print(f"This took {units.show(took_s, 's')}, over --time-limit: {cause}.", file=sys.stderr)
        return result
