"""Picks the readings that the fit uses. The filter takes their errors as independent, so it skips repeats.

Two things make neighbouring readings share an error. A node may send the one reading from a frame's start
with every packet of that frame, and a coarse ADC rounds alike until the store has moved by one of its steps.
"""

import numpy as np

from ehpolicy.model import Model
from ehpolicy.model.spec import Bools, Floats, Ints, NodeSpec

# More readings tell no more, since the model's own errors then dominate. Fewer cannot even show the noise.
MOST_READINGS, LEAST_READINGS = 1500, 24
# A frame is divided into this many bins to find where it starts.
_PHASES = 360


def sampled_rows(model: Model, times_s: Floats, readings_v: Floats, packets: Floats, radio_j: float) -> Ints:
    """Return the first usable row of each period. A period is whole frames, and at least one ADC step."""
    duration_s = float(np.ptp(times_s))
    # The real node may move faster than its design.
    a_change_s = duration_s / max(int(np.count_nonzero(np.diff(readings_v))), 1)
    adc_step_s = min(_seconds_an_adc_step(model.spec, readings_v, radio_j / duration_s), a_change_s)
    period_s = max(duration_s / MOST_READINGS, min(adc_step_s, duration_s / (4 * LEAST_READINGS)))
    start_s, is_usable = 0.0, np.diff(times_s, prepend=-np.inf) > 0
    if not model.has_intervals:
        frame_s = model.spec.frame_s
        start_s = _frame_start_s(times_s, readings_v, frame_s) - frame_s / _PHASES
        period_s = np.ceil(period_s / frame_s) * frame_s
        is_usable &= _starts_a_frame(times_s - start_s, readings_v, packets, frame_s)
    rows = np.flatnonzero(is_usable)
    return np.asarray(rows[np.diff((times_s[rows] - start_s) // period_s, prepend=-np.inf) > 0])


def _seconds_an_adc_step(spec: NodeSpec, readings_v: Floats, radio_w: float) -> float:
    """Return how long the node's load takes to move the reading by one step of its ADC."""
    curve, usual_v, steps_v = spec.store.curve, float(np.median(readings_v)), np.diff(np.unique(readings_v))
    assert curve
    step_v = float(np.median(steps_v)) if len(steps_v) else 0.0
    step_j = curve.energy_j(usual_v) - curve.energy_j(usual_v - step_v)
    return float(step_j / max(radio_w + spec.drain.at(usual_v), 1e-15))


def _frame_start_s(times_s: Floats, readings_v: Floats, frame_s: float) -> float:
    """Return the frames' phase: of the phases with most uplinks, the one where the reading changes most."""
    phases = (times_s / frame_s % 1 * _PHASES + 0.5).astype(int) % _PHASES
    counts = np.bincount(phases)
    changes = np.bincount(phases, np.abs(np.diff(readings_v, prepend=readings_v[0])) + 1e-9)
    return float((changes * (counts > 0.8 * counts.max())).argmax() * frame_s / _PHASES)


def _starts_a_frame(times_s: Floats, readings_v: Floats, packets: Floats, frame_s: float) -> Bools:
    """Return the rows that start a frame, or all rows where the log does not show its frames."""
    frames = len(np.unique(times_s // frame_s))
    is_in_phase = (times_s % frame_s < 3 * frame_s / _PHASES) & (np.diff(times_s, prepend=-np.inf) > 0)
    if is_in_phase.sum() > frames / 2:
        return np.asarray(is_in_phase)
    # The node's clock drifts. If its reading changes about once a frame, those changes mark the frames.
    is_new = (np.diff(readings_v, prepend=np.nan) != 0) & np.r_[True, packets < 1.5]
    if frames / 4 < is_new.sum() < 1.1 * frames < len(times_s) / 1.5:
        return np.asarray(is_new)
    return np.ones(len(times_s), bool)
