"""Cutting a trace into frames."""

from types import SimpleNamespace

import numpy as np
import pytest

from ehpolicy.errors import InputError
from ehpolicy.harvest.filling import filled
from ehpolicy.model.harvest import Recording
from support import warnings_of
from weather import sunny


def frames_of(edges_s, power_w, frame_s):
    recording = Recording(*filled(np.array(edges_s, float), np.array(power_w, float)))
    known = recording.by_frame(recording.known, frame_s) >= frame_s / 2
    return SimpleNamespace(energy_j=recording.by_frame(recording.power_w, frame_s), known=known)


@pytest.mark.parametrize("frame_s", [0.3, 7.0, 100.0])
def test_each_frame_gets_the_energy_that_overlaps_it(frame_s):
    chance = np.random.default_rng(0)
    edges_s, power_w = np.append(0, np.cumsum(chance.uniform(1, 9, 200))), chance.uniform(0, 2, 200)
    frames = frames_of(edges_s, power_w, frame_s)
    starts_s = np.arange(edges_s[-1] // frame_s)[:, None] * frame_s
    overlaps_s = np.minimum(edges_s[1:], starts_s + frame_s) - np.maximum(edges_s[:-1], starts_s)
    assert frames.energy_j == pytest.approx(overlaps_s.clip(0) @ power_w)
    assert frames.known.all()


def test_rounding_loses_no_frame():
    assert len(frames_of([0, 0.3], [1], 0.1).energy_j) == 3


def test_a_notable_tail_is_reported(tmp_path):
    assert warnings_of(sunny(tmp_path, {"frame": "2 h"}, [1, 1, 1]), "tail-left-out")


def test_a_dropout_gets_the_mean_of_its_quarter_of_an_hour():
    frames = frames_of([0, 12, 24, 30], [1, np.nan, 4], 10)
    assert frames.energy_j == pytest.approx([10, 2 + 8 * 2, 4 * 2 + 24])
    assert frames.known.tolist() == [True, False, True]


@pytest.mark.parametrize("frame_s", [600, 3600, 86400])
def test_missing_time_gets_the_same_time_of_day_in_the_same_season(frame_s):
    day = np.maximum(0, -np.cos(np.arange(24) / 24 * 2 * np.pi))
    whole = np.concatenate([np.tile(day, 10), np.tile(5 * day, 10)])
    holed = whole.copy()
    holed[4 * 24 + 9 : 5 * 24 + 14] = holed[-30:] = np.nan
    edges_s = np.arange(len(whole) + 1) * 3600
    frames = frames_of(edges_s, holed, frame_s)
    assert frames.energy_j == pytest.approx(frames_of(edges_s, whole, frame_s).energy_j, abs=1e-6)


def test_a_time_of_day_that_no_day_covers_is_dark():
    frames = frames_of(np.arange(5) * 43200, [2, np.nan, 4, np.nan], 43200)
    assert frames.energy_j / 43200 == pytest.approx([2, 0, 4, 0])


def test_within_one_day_a_lost_hour_gets_its_darker_neighbour_and_a_longer_hole_is_dark():
    frames = frames_of(np.arange(8) * 3600, [5, np.nan, 3, np.nan, np.nan, 4, np.nan], 3600)
    assert frames.energy_j / 3600 == pytest.approx([5, 3, 3, 0, 0, 4, 4])


@pytest.mark.parametrize(("frame", "message"), [("1 us", "limit of 20,000,000"), ("4 h", "shorten it")])
def test_too_many_frames_or_none_are_refused(tmp_path, frame, message):
    with pytest.raises(InputError, match=message):
        sunny(tmp_path, {"frame": frame}, [1, 1, 1])
