import pytest

from basestation.planning.network import best


@pytest.fixture(autouse=True)
def brief_search(monkeypatch):
    """A small share of the default effort: still counted in work, so every test is repeatable."""
    monkeypatch.setattr(best, "WORK_PER_SECOND", best.WORK_PER_SECOND / 16)
