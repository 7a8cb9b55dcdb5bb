import pytest

from basestation.site.folder import Site
from tests.basestation.readers.samples import LAT_LON, XY, geojson, save


def test_flags_become_settings(waymote, tmp_path):
    flags = (
        "--range 90 --contact-range 20 --speed 2 --deadline 30min --period 5min --channel wet:3:aggregate --channel t"
    )
    result = waymote("init", tmp_path / "farm", "--field", save(tmp_path, XY), *flags.split())
    settings = Site.open(tmp_path / "farm").settings
    assert (settings.radio.range, settings.tour.contact_range, settings.tour.speed) == (90, 20, 2)
    assert (settings.tour.deadline, settings.sampling.period, settings.planning.objective) == (1800, 300, "lifetime")
    assert [(each.name, each.decimals, each.traffic) for each in settings.channels] == [
        ("wet", 3, "aggregate"),
        ("t", 2, "raw"),
    ]
    assert ("3 sources" in result.stdout, result.stderr) == (True, "")


def test_a_site_needs_none_of_the_files_that_it_was_made_from(waymote, tmp_path):
    a, b = [-11.25, 47.5], [-11.255, 47.5025]
    rings = [[[-11.3, 47.4], [-11.2, 47.4], [-11.25, 47.6]], [a, b, [-11.26, 47.5]]]
    files = {
        "--field": LAT_LON,
        "--track": geojson("LineString", ("road", [a, b])),
        "--no-go": geojson("Polygon", ("moat", rings)),
        "--links": "tx,rx,sent,received\na,b,8,1\n",
    }
    paths = {flag: save(tmp_path, content, flag.strip("-")) for flag, content in files.items()}
    result = waymote(
        "init", tmp_path / "farm", "--dock=47.5,-11.25", *(f"{flag}={path}" for flag, path in paths.items())
    )
    for path in paths.values():
        path.unlink()
    site = Site.open(tmp_path / "farm")
    assert site.layout.track.points == pytest.approx(site.field.positions, abs=1e-4)
    assert site.layout.dock == tuple(site.field.positions[0])
    assert [len(polygon.interiors) for polygon in site.layout.no_go.polygons] == [1]
    assert site.layout.links.links[0].delivery == 0.125
    assert "from tx" in result.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--range=-5", "--range: -5 must be more than 0"),
        ("--radio e22", "needs a region"),
        ("--channel wet:3:agregate", "Did you mean aggregate"),
        ("--track absent.gpx", "no such file"),
        ("--crs EPSG:1", "not a known coordinate system"),
        ("--column idd=x", "Did you mean id"),
    ],
)
def test_bad_input_leaves_nothing_behind(waymote, tmp_path, flags, message):
    field = save(tmp_path, XY)
    assert message in waymote("init", tmp_path / "farm", "--field", field, *flags.split(), status=2).stderr
    assert list(tmp_path.iterdir()) == [field]
