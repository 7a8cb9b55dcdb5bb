"""From the lists that motes sent to the site's files."""

import signal
from contextlib import closing

import pytest

from basestation.collection.survey import read_findings
from basestation.collection.survey_files import write_findings
from basestation.site.deployment import current_deployment
from basestation.site.folder import Site
from basestation.site_planning.site_plan import plan_site, save_plan
from basestation.store.store import Store
from hil.field.terminal import Terminal
from protocol.reports import Neighbours
from tests.basestation.planning.field_work.sites import NOW, edited, make_site
from tests.hil.served.processes import Process

A, B, RELAY = 1, 2, 3


@pytest.fixture
def site(tmp_path):
    rows = [("001", 46.78, -117.08, "source", ""), ("=b", 46.7805, -117.08, "source", ""), ("r", "", "", "relay", "")]
    made = make_site(tmp_path, rows, header="id,lat,lon,role,group")
    save_plan(made, plan_site(made, algorithm="static", now=NOW))
    return made


def found(site, *lists, contacts=()):
    with closing(Store(site.database_path)) as store:
        for each in lists:
            store.add(each.encode(), A, NOW)
        for contact in contacts:
            store.add_contact(*contact)
        return read_findings(store.database, current_deployment(site))


def rates_of(site):
    return {(link.sender, link.receiver): link.delivery for link in Site.open(site.path).layout.links.links}


def test_only_the_latest_survey_counts_and_a_one_way_link_is_written_as_one(site):
    old = Neighbours(A, NOW - 86_400, [(B, 60, 60)])
    findings = found(site, old, Neighbours(A, NOW, [(RELAY, 45, 60)]), Neighbours(B, NOW + 1, [(A, 30, 60)]))
    assert findings.rates == {(RELAY, A): 0.75, (A, B): 0.5, (B, A): 0}
    assert findings.awaited == {RELAY}


def test_a_source_that_heard_nobody_is_awaited_only_until_it_is_met(site):
    lists = Neighbours(A, NOW, [(RELAY, 9, 9)]), Neighbours(RELAY, NOW, [(A, 9, 9)])
    assert found(site, *lists, contacts=[(B, NOW - 100, None)]).awaited == {B}
    assert found(site, contacts=[(B, NOW + 600, None)]).awaited == set()


def test_the_files_keep_ids_comments_and_links_that_were_not_measured_again(site):
    (site.path / "mine.csv").write_text("from,to,rate\n001,r,0.1\n'=b,r,0.9\n")
    site = edited(site, radio={"links": "mine.csv"})
    site.settings_path.write_text(site.settings_path.read_text() + "# my own note\n")
    x, y = site.field.positions[0].tolist()
    contacts = [*[(RELAY, NOW, (x, y))] * 9, (RELAY, NOW, (x + 40, y)), (A, NOW, (x + 25, y))]
    findings = found(site, Neighbours(A, NOW, [(RELAY, 6, 8)]), Neighbours(RELAY, NOW, [(A, 8, 8)]), contacts=contacts)

    written = write_findings(site, current_deployment(site), findings)

    assert rates_of(site) == {("001", "r"): 1, ("r", "001"): 0.75, ("=b", "r"): 0.9}
    assert "# my own note" in site.settings_path.read_text()
    field = Site.open(site.path).field
    assert (field.ids, list(written.estimates)) == (("001", "=b", "r"), ["r"])
    assert field.positions[[0, 2]].ravel().tolist() == pytest.approx([x, y, x + 20, y], abs=0.2)


def test_the_command_tells_when_to_tour_and_gathers_what_came_in_later(site):
    with closing(Terminal()) as radio:
        words = "survey", site.path, "--port", radio.path, "--gps", "none"
        with Process(*words) as first:
            first.says(r"Make the first tour now.* second in \d+ minutes")
            assert first.end(signal.SIGINT) == 1
        assert "nothing was written" in first.text
        assert Site.open(site.path).settings.radio.links is None

        found(site, Neighbours(A, NOW, [(B, 5, 10)]), Neighbours(B, NOW, [(A, 10, 10)]))
        with Process(*words, "--gather") as second:
            assert second.end() == 0, second.text
    assert "2 motes reported 1 link." in second.text
    assert rates_of(site) == {("001", "=b"): 1, ("=b", "001"): 0.5}
