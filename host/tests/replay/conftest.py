import pytest


@pytest.fixture
def without_rivals(monkeypatch):
    """Skip the tuning of the rivals, for a test that looks only at the table's own part of a replay."""
    monkeypatch.setattr("ehpolicy.study.replaying.RIVALS", ())
