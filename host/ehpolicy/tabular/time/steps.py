"""Measures the steps between rows."""

import numpy as np

from ehpolicy.tabular.arrays import Floats

GAP_STEPS = 10  # an interval of more median steps than this is a gap


def usual_step_s(times_s: Floats) -> float:
    """Return the median of the forward steps, taken from a spread of rows."""
    stride = len(times_s) // 100_000 | 1
    steps_s = times_s[1::stride] - times_s[:-1:stride]
    return float(np.median(steps_s[steps_s > 0])) if np.any(steps_s > 0) else 0.0


def steadiness(steps_s: Floats) -> float:
    """Return the share of the steps that lie within a fifth of the usual one."""
    forward_s = steps_s[steps_s > 0]
    return float(np.mean(np.abs(steps_s / np.median(forward_s) - 1) < 0.2)) if len(forward_s) else 0.0
