import re
import sqlite3
from pathlib import Path

import pytest

from tests.basestation.reporting.sites import FilledSite, at


@pytest.fixture
def database(tmp_path):
    """Opened as another program would open it."""
    farm = FilledSite(tmp_path / "farm")
    farm.raw(2, 1, [1507])
    farm.merged(1, {1: 100})
    farm.merged(1, {2: 200, 3: None})
    farm.report(3, at(1), battery_mv=3700, tries=4, answers=3, boots=2)
    farm.visit(1, at(1))
    return sqlite3.connect(f"{farm.site.database_path.as_uri()}?mode=ro", uri=True)


@pytest.mark.parametrize(
    ("view", "row"),
    [
        ("readings", (1, "b", "temperature", 15.07, 15.07, None)),
        (
            "aggregates",
            (1, "all", "moisture", 2, 0.3, 0.1, 0.2, pytest.approx(0.15), 0.3, 0.1, 0.2, pytest.approx(0.15), None),
        ),
        ("health", ("c", 3.7, 2, 1, "b", 0.75, 0, 0, 100)),
        ("visits", ("a", None, None)),
    ],
)
def test_a_view_has_ids_names_times_and_real_values(database, view, row):
    assert database.execute(f"SELECT * FROM {view}").fetchall() == [("2027-04-01T00:10:00Z", at(1), *row)]


def test_the_manual_lists_every_view_with_its_columns(database):
    manual = (Path(__file__).parents[3] / "docs/reference/database.md").read_text(encoding="utf-8")
    listed = {
        view: re.findall(r"`(\w+)`", rest) for view, rest in re.findall(r"^\| `(\w+)` \|.*?\|(.*)\|$", manual, re.M)
    }
    views = database.execute("SELECT name FROM sqlite_master WHERE type = 'view'").fetchall()
    assert listed == {view: [row[1] for row in database.execute(f"PRAGMA table_info({view})")][2:] for (view,) in views}
