"""Gathers a replay's steps into the scenario's frames."""

import numpy as np

from ehpolicy.model.node import Runs

_SUMMED = ("packets", "failed", "radio")
_ROUNDING_TICKS = 1e-6


def by_frame(steps: Runs, *, first_tick: float, frames: int, frame_ticks: int) -> Runs:
    """Return a row for each frame. A step counts in the frame in which it begins."""
    if len(steps) == frames and (steps["ticks"] == frame_ticks).all():
        return steps
    edges = first_tick + np.r_[0, steps["ticks"].cumsum()]
    frame_edges = np.arange(frames + 1) * frame_ticks
    firsts = np.searchsorted(edges[:-1], frame_edges - _ROUNDING_TICKS)
    firsts[-1] = len(steps)
    has_steps = np.diff(firsts) > 0
    # A slow clock lets a node sleep through a frame, which then shows the step before.
    history, starts = steps[np.where(has_steps, firsts[:-1], firsts[:-1] - 1).clip(0)], firsts[:-1][has_steps]
    for name in _SUMMED:
        history[name] = 0
    merged = {"lowest": np.minimum, "highest": np.maximum} | dict.fromkeys(_SUMMED, np.add)
    for name, operation in merged.items():
        history[name][has_steps] = operation.reduceat(steps[name], starts)
    arrived_j = np.interp(frame_edges, edges, np.r_[0, steps["arrived"].cumsum(dtype=float)])
    history["arrived"], history["ticks"] = np.diff(arrived_j), frame_ticks
    return np.asarray(history)
