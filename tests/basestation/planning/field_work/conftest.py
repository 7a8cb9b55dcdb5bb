import pytest

from basestation.planning.network import best


@pytest.fixture(autouse=True)
def token_search(monkeypatch):
    """These tests are about what follows from a plan, not about how good it is."""
    monkeypatch.setattr(best, "WORK_PER_SECOND", best.WORK_PER_SECOND / 100)
