"""Most of the suite's time goes into searches. Where their quality is not the point, they stop early.

With EHPOLICY_SEEDS set, even to 1, every search runs in full.
"""

import gc
import os
import signal

import pytest

# The workers fill the cores, so further threads of numpy's would only spin. It reads this as it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# As in the command: scanning the libraries' objects for garbage would take 4% of the time.
gc.set_threshold(20_000)

# A suite that a shell starts with `&` ignores Ctrl-C, and so would every command that it tests.
signal.signal(signal.SIGINT, signal.default_int_handler)

_IS_QUICK = "EHPOLICY_SEEDS" not in os.environ


@pytest.fixture(scope="session", autouse=True)
def _short_fits():
    with pytest.MonkeyPatch.context() as patch:
        _shorten_the_fits(patch)
        yield patch


@pytest.fixture
def full_fits(_short_fits):
    """For a test that needs a table as good, and as well checked, as a user gets it."""
    _short_fits.undo()
    yield
    _shorten_the_fits(_short_fits)


def _shorten_the_fits(patch):
    """A short trace gets as few tries as a long one does: 500 tables, and 32 cases between the corners."""
    if _IS_QUICK:
        patch.setattr("ehpolicy.solver.budget.FIT_EFFORT.replayed_frames", 0)
        patch.setattr("ehpolicy.solver.budget.FIT_EFFORT.cases_between_corners", 32)


@pytest.fixture
def without_pictures(monkeypatch):
    """For a test that does not look at a design's pictures, which take a second to draw."""
    from ehpolicy.report import pictures

    monkeypatch.setattr(pictures, "_picture", lambda *_: pictures.Picture("", "", ""))


@pytest.fixture(scope="session", autouse=True)
def _hasty_rivals():
    """Every replay tunes its rivals for seconds, though few tests ask how well they do."""
    with pytest.MonkeyPatch.context() as patch:
        _shorten_the_tuning(patch)
        yield patch


@pytest.fixture
def tuned_rivals(_hasty_rivals):
    """For a test that needs the rivals as good as a user gets them."""
    _hasty_rivals.undo()
    yield
    _shorten_the_tuning(_hasty_rivals)


def _shorten_the_tuning(patch):
    if _IS_QUICK:
        patch.setattr("ehpolicy.study.rivals.evaluations_for", lambda wakes: 24)
        patch.setattr("ehpolicy.study.rivals._MOST_CHAIN_EVALUATIONS", 24)
