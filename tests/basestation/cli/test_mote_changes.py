import csv
import time
from dataclasses import replace
from datetime import datetime

import pytest

from basestation.cli.mote_changes import MoteChange
from basestation.errors import InputError
from basestation.readers.field import read_field
from basestation.reporting.uncollected import uncollected_warnings
from basestation.site.deployment import current_deployment
from basestation.site.folder import Site, create_site
from basestation.site.settings import Channel, PlanningSettings, Settings
from basestation.site.settings_file import write_settings
from tests.basestation.reporting.sites import FilledSite, at
from tests.hil.scenarios import LINE, make_site


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path, LINE, channels=(Channel("wet", 2, "raw", "analog"),))


def change(site, mote, date=None, note=""):
    return MoteChange.of(site.path, mote, date, note)


def planned(site):
    return {mote.id: mote for mote in current_deployment(site).motes}


def history(site):
    return list(csv.reader((site.path / "history.csv").read_text("utf-8-sig").splitlines()))[1:]


def test_a_mote_is_added_moved_given_a_new_board_retired_and_brought_back(site, capsys):
    site.settings_path.write_text("# mine\n" + site.settings_path.read_text())
    change(site, "=new", "2027-05-01", "by the gate").add("100,80", False, "", ["wet.pin=27"])
    first = planned(site)["=new"]
    assert (first.position, first.options) == ((100, 80), {"wet": {"pin": 27}})
    assert f"waymote flash {site.path} --mote==new" in capsys.readouterr().out
    change(site, "=new", "2027-05-02 09:30").move("-20,30")
    assert planned(site)["=new"].position == (-20, 30)
    generation = current_deployment(site).generation
    change(site, "=new", "2027-05-03").replace()
    assert current_deployment(site).generation == generation
    change(site, "=new", "2027-05-04").retire()
    assert set(planned(site)) == set(LINE)
    assert "Warning: Nothing has arrived from =new" in capsys.readouterr().err
    change(site, "=new", "2027-05-05").add("100,80", False, "", [])
    assert (planned(site)["=new"].number, planned(site)["=new"].options) == (first.number, first.options)
    assert history(site) == [
        ["2027-05-01T00:00:00Z", "'=new", "added", "", "100 80", "by the gate"],
        ["2027-05-02T09:30:00Z", "'=new", "moved", "100 80", "'-20 30", ""],
        ["2027-05-03T00:00:00Z", "'=new", "replaced", "", "", ""],
        ["2027-05-04T00:00:00Z", "'=new", "retired", "'-20 30", "", ""],
        ["2027-05-05T00:00:00Z", "'=new", "added", "", "100 80", ""],
    ]
    assert site.settings_path.read_text().startswith("# mine")


@pytest.mark.parametrize(
    ("mote", "action", "complaint"),
    [
        ("middle", lambda it: it.retire(), "was not retired, and the site is as it was"),
        ("leaf", lambda it: it.move("9000,0"), "was not moved"),
        ("new", lambda it: it.add("20,0", False, "", ["wet.pin=3"]), "was not added.*for mote new"),
        ("new", lambda it: it.add("20,0", False, "", ["wet.pim=27"]), "--set wet.pim"),
        ("new", lambda it: it.add("20,0", False, "", [], ["wett"]), "Did you mean wet"),
        ("leaf", lambda it: it.replace(["board.sleep=off"]), "was not replaced.*cannot share"),
        ("leaf", lambda it: it.add("20,0", False, "", []), "already"),
        ("Leaf", lambda it: it.add("20,0", False, "", []), "has a mote leaf, which Leaf is too like"),
        ("leef", lambda it: it.replace(), "Did you mean leaf"),
        ("leaf", lambda it: it.move("north"), "--to: .* not a position"),
    ],
)
def test_a_change_that_cannot_be_made_leaves_every_file_as_it_was(site, mote, action, complaint):
    def files():
        return {path: path.read_bytes() for path in site.path.rglob("*") if path.is_file()}

    before = files()
    with pytest.raises(InputError, match=complaint):
        action(change(site, mote))
    assert files() == before


def test_a_move_is_dated_when_it_is_to_be_made_unless_it_has_been(site, capsys):
    change(site, "leaf").move("100,80")
    start_s = current_deployment(site).start_s
    assert datetime.fromisoformat(history(site)[0][0]).timestamp() == start_s > time.time() + 60
    assert "Carry leaf to 100,80" in capsys.readouterr().out
    change(site, "leaf", "2020-05-01").move("100,70")
    assert "Leave leaf at 100,70" in capsys.readouterr().out


def test_a_move_keeps_the_users_own_columns_and_forgets_only_that_motes_links(tmp_path):
    (tmp_path / "field.csv").write_text("id,lat,lon\n001,47,8\n002,47.0005,8\n003,47.001,8\n")
    site = create_site(
        tmp_path / "site", read_field(tmp_path / "field.csv"), Settings(planning=PlanningSettings("static"))
    )
    own = "Boxes\nid;lat;lon;tree\n001;47,0;8,0;oak\n002;47,0005;8,0;ash\n003;47,001;8,0;Föhre\n"
    (site.path / "motes.csv").write_text(own, "utf-8")
    (site.path / "links.csv").write_text("from,to,rate\n001,002,0.9\n002,001,0.9\n003,002,0.9\n")
    write_settings(site.settings_path, replace(site.settings, radio=replace(site.settings.radio, links="links.csv")))
    change(site, "003").move("8.0004,47.0002")
    after = Site.open(site.path)
    assert (site.path / "motes.csv").read_text("utf-8-sig").splitlines()[-1] == "003,47.0002,8.0004,source,,Föhre"
    assert (site.path / "motes.before-change.csv").read_text("utf-8") == own
    assert {link.sender for link in after.layout.links.links} == {"001", "002"}


def test_a_new_mote_gets_a_channel_of_some_motes_and_later_another_kind_of_board(tmp_path, capsys):
    channels = Channel("wet", motes=tuple(LINE)), Channel("rain", motes=("rp",))
    site = make_site(tmp_path, LINE, channels=channels)
    site.settings_path.write_text("# mine\n" + site.settings_path.read_text())
    change(site, "new").add("100,80", False, "", ["board.battery=19 Ah"], ["Rain"])
    assert planned(site)["new"].lacks == ("wet",)
    assert "sensors for rain." in capsys.readouterr().out
    assert site.settings_path.read_text().startswith("# mine")
    change(site, "new").replace(["board.model=pico2"])
    board = Site.open(site.path).board_of("new")
    assert (board.model, board.battery) == ("pico2", 19_000)
    assert [row[2] for row in history(site)] == ["added", "replaced"]


def test_the_warning_counts_the_samples_that_only_the_board_has(tmp_path, monkeypatch):
    farm = FilledSite(tmp_path / "farm")
    farm.deliver([1], range(10), delay=0)
    farm.deliver([2], range(3), delay=0)
    monkeypatch.setattr("time.time", lambda: at(9.5))
    assert uncollected_warnings(farm.site, "a") == []
    assert (
        "2027-04-01 00:20 UTC. Up to 7 later ones may be on its board only" in uncollected_warnings(farm.site, "b")[0]
    )


def test_the_command_says_what_to_do_in_the_field(site, waymote):
    assert "two boards must never run as leaf" in waymote("mote", "replace", site.path, "leaf").stdout
