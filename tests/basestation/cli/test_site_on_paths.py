"""The ecologist's site, from her files to the track on her phone."""

import gpxpy
import pytest
import shapely

from basestation.cli.main import build_app
from basestation.readers.frame import WGS84, transform
from basestation.site.deployment import current_deployment
from basestation.site.folder import Site
from basestation.site.staleness import staleness_notes

PATHS = {
    "ride": [(0, 0), (200, 10), (400, 0)],
    "=north": [(200, 13), (210, 150), (150, 300)],
    "far": [(0, 99), (9, 99)],
}
BOXES = [(100, 20), (390, 15), (225, 150), (160, 290), (290, 200)]


def run(*words):
    build_app()([*map(str, words)], standalone_mode=False)


@pytest.mark.parametrize("how", ["--time-limit=0.1", "--provisional"])
def test_a_site_keeps_its_paths_and_the_gpx_follows_them(tmp_path, monkeypatch, capsys, how):
    monkeypatch.chdir(tmp_path)
    rows = [f"{name},{x + 500_000},{y + 5_000_000}\n" for name, line in PATHS.items() for x, y in line]
    (tmp_path / "drawn.csv").write_text("line,x,y\n" + "".join(rows))
    rows = [f"box{n},{x + 500_000},{y + 5_000_000}\n" for n, (x, y) in enumerate(BOXES)]
    (tmp_path / "boxes.csv").write_text("id,x,y\n" + "".join(rows))
    run(
        *[
            "init",
            "wood",
            "--field",
            "boxes.csv",
            "--paths",
            "drawn.csv",
            "--crs",
            "EPSG:32630",
            "--dock",
            "500000,5000000",
        ]
    )
    (tmp_path / "drawn.csv").unlink()
    capsys.readouterr()
    run("plan", "wood", how, "--plot", "map.svg", *["--algorithm=rd-vt"] * (how == "--provisional"))
    assert "Path 'far' cannot be reached" in capsys.readouterr().err
    run("mission", "wood", "-o", "tour.gpx")
    site = Site.open(tmp_path / "wood")
    assert site.layout.paths.names == tuple(PATHS)
    points = gpxpy.parse((tmp_path / "tour.gpx").read_text()).tracks[0].segments[0].points
    walk = transform([(point.longitude, point.latitude) for point in points], WGS84, site.field.frame.crs)
    assert shapely.MultiLineString(site.layout.paths.joined).buffer(0.01).covers(shapely.LineString(walk))
    assert shapely.LineString(current_deployment(site).tour).length > 700
    with (site.path / "paths.csv").open("a") as copy:
        copy.write("far,500020,5000099\n")
    assert staleness_notes(site)
