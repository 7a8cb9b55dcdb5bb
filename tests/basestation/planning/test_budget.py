import pytest

from basestation.planning import budget as budget_module
from basestation.planning.budget import Budget
from basestation.planning.search import Search


def test_with_no_time_limit_only_work_counts():
    reports = []
    budget = Budget(Search(progress=lambda *report: reports.append(report)), effort=8)
    budget.spend(2, 30.0)
    budget.spend(9, 20.0)
    assert reports == [(0.25, 30.0), (1.0, 20.0)]


def test_a_time_limit_does_not_count_compilation(monkeypatch):
    now = {"wall": 100.0, "compiling": 0.0}
    monkeypatch.setattr(budget_module.time, "monotonic", lambda: now["wall"])
    monkeypatch.setattr(budget_module, "compile_seconds", lambda: now["compiling"])
    budget = Budget(Search(time_limit=4), effort=1)
    budget.spend(50, 0.0)
    now.update(wall=121.0, compiling=20.0)
    assert budget.spent == 0.25


def test_only_an_interrupt_ends_the_block_quietly():
    with Budget(Search(), 1):
        raise SystemError from KeyboardInterrupt()
    with pytest.raises(SystemError), Budget(Search(), 1):
        raise SystemError from ValueError()
