import pytest


@pytest.fixture
def without_advice(monkeypatch):
    """For a test that reads neither remedies nor the cost of a limit, which take further searches."""
    monkeypatch.setattr("ehpolicy.jobs.solving.with_advice", lambda _, __, solution, ___: solution)
