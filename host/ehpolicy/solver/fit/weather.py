"""The fit's guards against overfitting its trace: a weather margin, held-out days, and other weather.

The last two cut the trace into whole days, so that every piece keeps its night. A trace of under two days is
cut into runs of frames, which stand in for days.
"""

import math
from statistics import NormalDist

import numpy as np

from ehpolicy.model import Case
from ehpolicy.model.spec import Floats, NodeSpec
from ehpolicy.solver.budget import FIT_EFFORT
from ehpolicy.solver.replay.replayer import recording_of
from ehpolicy.units import DAY_S

WEATHER_MARGIN = 0.25
"""One year is a sample, so a fit aims to keep its limits on this much less harvest."""
# Days are held out in blocks, of which a trace has about this many.
_BLOCKS = 40
# Other weather is the trace's own days, each swapped for one nearby, and all scaled by a log-normal factor.
_DAYS_APART = 3
_SPREAD_BETWEEN_YEARS, _SPREAD_BETWEEN_DAYS = 0.15, 0.8
# It comes in pairs of a brighter and a darker copy, with about this many days on each side.
_DAYS_WANTED = 120


def has_weather_margin(spec: NodeSpec) -> bool:
    """Return whether a fit aims for the weather margin. A stated `tolerance.harvest` takes its place."""
    return spec.limits.depend_on_the_weather and not spec.tolerance.covers_the_weather


def held_out(frames: int, frame_s: float, share: float) -> tuple[Floats, Floats]:
    """Return when each held-out block starts and ends, in seconds. They are spread over all seasons."""
    day_s, days = _cut_into_days(frames, frame_s)
    days_a_block = max(days // _BLOCKS, 1)
    block_s, blocks = day_s * days_a_block, days // days_a_block
    count = min(max(round(blocks * share), 1 if share else 0), blocks - 1)
    starts_s = ((np.arange(count) + 0.5) * blocks / max(count, 1)).astype(int) * block_s
    return starts_s, starts_s + block_s


def other_weather(case: Case) -> list[Case]:
    """Return shuffled and scaled copies of the trace. A shorter trace gets more of them, scaled further."""
    frame_s, random = case.spec.frame_s, np.random.default_rng(0)
    _, days = _cut_into_days(recording_of(case).frames(frame_s), frame_s)
    spread = _SPREAD_BETWEEN_YEARS + _SPREAD_BETWEEN_DAYS / math.sqrt(days)
    count = 2 * min(max(round(_DAYS_WANTED / days), 1), FIT_EFFORT.pairs_of_other_weather)
    deviates = np.array([NormalDist().inv_cdf((index + 0.5) / count) for index in range(count)])
    return [
        shuffled_days(case, random).with_harvest(repeats=False).with_harvest_times(factor)
        for factor in np.exp(spread * deviates / deviates.std())
    ]


def shuffled_days(case: Case, random: np.random.Generator, days_apart: int = _DAYS_APART) -> Case:
    """Return the case with each day of its trace replaced by one that is up to `days_apart` away."""
    recording, frame_s = recording_of(case), case.spec.frame_s
    duration_s = recording.frames(frame_s) * frame_s
    day_s, days = _cut_into_days(recording.frames(frame_s), frame_s)
    nearby = np.arange(days) + random.integers(-days_apart, days_apart + 1, days)
    starts_s = nearby % days * day_s
    if duration_s > days * day_s:  # the last part of a day stays where it is
        starts_s = np.r_[starts_s, days * day_s]
    return case.with_harvest(recording=recording.joined(starts_s, np.minimum(starts_s + day_s, duration_s)))


def _cut_into_days(frames: int, frame_s: float) -> tuple[float, int]:
    """Return the length in seconds and the count of the trace's days, or of what stands in for them."""
    day_s = float(DAY_S * math.ceil(frame_s / DAY_S))
    if frames * frame_s < 2 * day_s:
        day_s = max(frames // _BLOCKS, 1) * frame_s
    return day_s, int(frames * frame_s / day_s + 1e-9)
