import os

import pytest


@pytest.fixture(autouse=True)
def _rough_fits(request, monkeypatch):
    """Most tests here ask what a job does with a table, and a short search finds one that will do."""
    if "EHPOLICY_SEEDS" in os.environ:
        return
    # The harvest margin is bisected, and not walked up to a percent at a time.
    monkeypatch.setattr("ehpolicy.solver.on_trace._WORK_A_PERCENT", 1000)
    if not {"full_fits", "good_fits"} & set(request.fixturenames):
        monkeypatch.setattr("ehpolicy.solver.fit.tables._FEWEST_EVALUATIONS", 100)


@pytest.fixture
def good_fits():
    """For a test that compares rewards, and so needs the suite's usual search."""


@pytest.fixture
def without_advice(monkeypatch):
    """For a test that reads neither remedies nor the cost of a limit, which take further searches."""
    monkeypatch.setattr("ehpolicy.jobs.solving.with_advice", lambda _, __, solution, ___: solution)
