import json

from basestation.reporting.publishing.publisher import _default_prefix
from basestation.store.emulated import RigMark, start_emulated
from tests.hil.scenarios import PAIR, make_site


def test_what_a_served_rig_stored_is_never_shown_or_published_as_real(waymote, tmp_path):
    site = make_site(tmp_path, PAIR)
    assert (json.loads(waymote("status", site.path, "--json").stdout)["emulated"], _default_prefix(site)) == (
        False,
        "waymote/site",
    )
    start_emulated(site, RigMark("port", "gps", "EPSG:32611"))
    assert "Emulated" in waymote("status", site.path).stdout
    assert _default_prefix(site) == "waymote-rehearsal/site"
