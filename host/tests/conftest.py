"""Most of the suite's time goes into searches. Where their quality is not the point, they stop early.

With EHPOLICY_SEEDS set, even to 1, every search runs in full.
"""

import gc
import os
import signal

import pytest

# The workers fill the cores, so further threads of numpy's would only spin. It reads this as it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# No test may ask the real weather service. This is no address, so one without a stand-in gets an error.
os.environ["EHPOLICY_PVGIS_URL"] = "none"

# As in the command: scanning the libraries' objects for garbage would take 4% of the time.
gc.set_threshold(20_000)

# A suite that a shell starts with `&` ignores Ctrl-C, and so would every command that it tests.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Fields of `FitEffort`. A good fit gives a short trace as few tries as a long one gets.
_GOOD_FITS = {"replayed_frames": 0, "cases_between_corners": 32}
_ROUGH_FITS = {"fewest_tables": 100, "pairs_of_other_weather": 2, "steps_a_percent_of_margin": 1000}
_COARSE_BOUND = {"cells_for_the_bound": 1e7}
_HASTY_RIVALS = {"tries_of_a_rival": 24}


@pytest.fixture(scope="session", autouse=True)
def _least_effort():
    """Most tests ask what happens with a table, and a short search finds one that will do."""
    from ehpolicy.solver.budget import FIT_EFFORT

    if "EHPOLICY_SEEDS" not in os.environ:
        vars(FIT_EFFORT).update(_GOOD_FITS | _ROUGH_FITS | _COARSE_BOUND | _HASTY_RIVALS)


def _restore_effort(monkeypatch, fields):
    from ehpolicy.solver.budget import FIT_EFFORT, FitEffort

    for field in fields:
        monkeypatch.setattr(FIT_EFFORT, field, getattr(FitEffort(), field))


@pytest.fixture
def good_fits(monkeypatch):
    """For a test that compares rewards or harvest margins."""
    _restore_effort(monkeypatch, _ROUGH_FITS)


@pytest.fixture
def full_fits(good_fits, monkeypatch):
    """For a test that needs a table as good, and as well checked, as a user gets it."""
    _restore_effort(monkeypatch, _GOOD_FITS)


@pytest.fixture
def fine_bound(monkeypatch):
    """For a test that needs the clairvoyant bound as exact as a user gets it."""
    _restore_effort(monkeypatch, _COARSE_BOUND)


@pytest.fixture
def without_pictures(monkeypatch):
    """For a test that does not look at a design's pictures, which take a second to draw."""
    from ehpolicy.report import pictures

    monkeypatch.setattr(pictures, "_picture", lambda *_: pictures.Picture("", "", ""))
