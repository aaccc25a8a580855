"""What a search on a trace sees: the days that are not held out, and weather that might have been."""

import math
from statistics import NormalDist

import numpy as np

from ehpolicy.model import Case, Model, build_model
from ehpolicy.model.harvest import Recording
from ehpolicy.model.spec import Floats, NodeSpec
from ehpolicy.units import DAY_S

# One year is a sample, so a fit aims to keep its limits on this much less harvest.
WEATHER_MARGIN = 0.25
_BLOCKS = 40
# Other weather is the trace's own days, each swapped for one nearby, and all scaled by a log-normal factor.
_DAYS_APART = 3
_SPREAD_BETWEEN_YEARS = 0.15
_SPREAD_BETWEEN_DAYS = 0.8
_DAYS_WANTED = 120
_MOST_PAIRS = 12


def has_weather_margin(spec: NodeSpec) -> bool:
    return spec.limits.depend_on_the_weather and not spec.tolerance.covers_the_weather


def held_out(frames: int, frame_s: float, share: float) -> tuple[Floats, Floats]:
    """When the blocks that are kept back start and end. They are spread evenly, so every season has some."""
    cycle_s, cycles = _cycles(frames, frame_s)
    block_s = cycle_s * max(cycles // _BLOCKS, 1)
    blocks = cycles // max(cycles // _BLOCKS, 1)
    count = min(max(round(blocks * share), share > 0), blocks - 1)
    starts_s = ((np.arange(count) + 0.5) * blocks / max(count, 1)).astype(int) * block_s
    return starts_s, starts_s + block_s


def training_and_test(model: Model) -> tuple[Model, Model | None]:
    """The same node on the days that the search may see, and on those held out, if there are any."""
    recording, frame_s = _recording(model.case), model.spec.frame_s
    starts_s, ends_s = held_out(recording.frames(frame_s), frame_s, model.harvest.holdout)
    if not len(starts_s):
        return model, None
    seen_s = np.array([np.r_[0, ends_s], np.r_[starts_s, recording.frames(frame_s) * frame_s]])
    parts = recording.joined(*seen_s[:, seen_s[1] > seen_s[0]]), recording.joined(starts_s, ends_s)
    training, test = (build_model(model.case.with_harvest(recording=part)) for part in parts)
    return training, test


def other_weather(case: Case) -> list[Case]:
    """The fewer days the trace has, the more of these there are, and the more they differ from it."""
    frame_s, random = case.spec.frame_s, np.random.default_rng(0)
    cycles = _cycles(_recording(case).frames(frame_s), frame_s)[1]
    spread = _SPREAD_BETWEEN_YEARS + _SPREAD_BETWEEN_DAYS / math.sqrt(cycles)
    count = 2 * min(max(round(_DAYS_WANTED / cycles), 1), _MOST_PAIRS)
    deviates = np.array([NormalDist().inv_cdf((index + 0.5) / count) for index in range(count)])
    return [
        shuffled_days(case, random).with_harvest(repeats=False).with_harvest_times(factor)
        for factor in np.exp(spread * deviates / deviates.std())
    ]


def shuffled_days(case: Case, random: np.random.Generator, days_apart: int = _DAYS_APART) -> Case:
    """Each day is swapped for one nearby."""
    recording, frame_s = _recording(case), case.spec.frame_s
    duration_s = recording.frames(frame_s) * frame_s
    cycle_s, cycles = _cycles(recording.frames(frame_s), frame_s)
    near = np.arange(cycles) + random.integers(-days_apart, days_apart + 1, cycles)
    starts_s = np.r_[near % cycles * cycle_s, [cycles * cycle_s] if duration_s > cycles * cycle_s else []]
    return case.with_harvest(recording=recording.joined(starts_s, np.minimum(starts_s + cycle_s, duration_s)))


def _cycles(frames: int, frame_s: float) -> tuple[float, int]:
    """The length and count of the pieces that a trace is cut into: days if it has several, to keep nights."""
    cycle_s = float(DAY_S * math.ceil(frame_s / DAY_S))
    cycle_s = cycle_s if frames * frame_s >= 2 * cycle_s else max(frames // _BLOCKS, 1) * frame_s
    return cycle_s, int(frames * frame_s / cycle_s + 1e-9)


def _recording(case: Case) -> Recording:
    assert case.harvest.recording
    return case.harvest.recording
