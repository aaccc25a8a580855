"""Evens out the times of samples that a computer stamped as they arrived.

A meter samples at a steady rate, but such stamps jitter, and the longer intervals would pass for lost
samples. Times count as jittered if their intervals are uneven, though every hundred take about as long.
"""

import numpy as np

from ehpolicy.tabular import GAP_STEPS, Floats, steadiness

_EVEN_SHARE = 0.8  # of the intervals of a meter's own clock, at least this share lies near the median
_GROUP = 100


class Spacing:
    """Spaces the samples of a stream evenly, if the times of its first block jitter. Gaps are kept."""

    def __init__(self) -> None:
        self.step_s: float | None = None
        """The time between samples; None unless the times jitter."""
        self._last_s: float | None = None
        self._shift_s = 0.0

    def evened(self, times_s: Floats) -> Floats:
        """Return the times of the next block without their jitter."""
        if self._last_s is None:
            self.step_s = _jittered_step_s(np.diff(times_s))
            self._last_s = times_s[0] - (self.step_s or 0.0)
        if self.step_s is None:
            return times_s
        intervals_s = np.diff(times_s, prepend=self._last_s)
        is_gap = intervals_s > GAP_STEPS * self.step_s
        steps = np.where(is_gap, np.round(intervals_s / self.step_s), 1.0)
        even_s: Floats = self._last_s + self._shift_s + np.cumsum(steps) * self.step_s
        if abs(even_s[-1] - self._shift_s - times_s[-1]) > (_GROUP + len(steps) / 10) * self.step_s:
            even_s = times_s + self._shift_s  # the rate has changed, so the stamps know better
        self._last_s, self._shift_s = times_s[-1], even_s[-1] - times_s[-1]
        return even_s


def _jittered_step_s(intervals_s: Floats) -> float | None:
    """Return the mean interval without the gaps, or None if the times do not jitter."""
    if len(intervals_s) < 2 * _GROUP or not intervals_s.any() or steadiness(intervals_s) >= _EVEN_SHARE:
        return None
    usual_s = intervals_s[intervals_s <= GAP_STEPS * np.percentile(intervals_s, 90)]
    step_s = float(usual_s.mean())
    means_s = usual_s[: len(usual_s) // _GROUP * _GROUP].reshape(-1, _GROUP).mean(axis=1)
    return step_s if np.all(np.abs(means_s - step_s) < step_s / 2) else None
