"""Read files that are just within the limits, and some beyond them. Each may take 20 s and 500 MB.

python -m tests.benchmarks.file_limits [NAME ...]
"""

import io
import json
import resource
import subprocess
import sys
import tempfile
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import shapely

from basestation.errors import InputError
from basestation.readers.field import read_field
from basestation.readers.links import read_links
from basestation.readers.shapes import read_track
from basestation.readers.trace import read_trace
from tests.basestation.readers.samples import LAT_LON, geojson, geopackage, save, shapefile_parts, workbook, zipped

MOST_SECONDS, MOST_MB = 20, 500


def lat(n):
    return round(47.5 + n % 997 * 1e-5, 6)


def lon(n):
    return round(-11.25 + n * 1e-7, 7)


def table(header, count, row):
    return header + "\n" + "".join(f"{row(n)}\n" for n in range(count))


def large_sheet(count):
    with zipfile.ZipFile(io.BytesIO(workbook(Sheet=[["id", "lat", "lon", *"abcdefghijk"]]))) as small:
        parts = {name: small.read(name).decode() for name in small.namelist()}
    cells = (
        "".join(f"<c><v>{value}</v></c>" for value in (n, lat(n), lon(n), *range(n, n + 11))) for n in range(count)
    )
    rows = "".join(f"<row>{each}</row>" for each in cells)
    name = "xl/worksheets/sheet1.xml"
    return zipped(name, parts.pop(name).replace("</sheetData>", rows + "</sheetData>"), **parts)


def placemarks(count):
    mark = "<Placemark><name>m{}</name><Point><coordinates>{},{},0</coordinates></Point></Placemark>"
    return "<kml>" + "".join(mark.format(n, lon(n), lat(n)) for n in range(count)) + "</kml>"


def points(count):
    return {f"m{n}": shapely.Point(500_000 + n % 997, 5_260_000 + n // 997) for n in range(count)}


def moment(n):
    return f"{datetime(2020, 1, 1) + timedelta(minutes=n):%d/%m/%y %H:%M}"


def trace(count, channels, value):
    def row(n):
        return f"{n // 42},m{n % 42}," + ",".join(str(value(n * channels + each)) for each in range(channels))

    return table("epoch,mote," + ",".join("abcdefghijklmnop"[:channels]), count, row)


# Each is a reader, whether the file is accepted, and how to make it in a folder.
CASES = {
    "csv": (
        "field",
        True,
        lambda _: table("id,lat,lon" + ",c" * 12, 100_000, lambda n: f"m{n},{lat(n)},{lon(n)}" + f",{n}.5" * 12),
    ),
    "utm": ("field", True, lambda _: table("id,position", 100_000, lambda n: f"m{n},32T {500_000 + n} 5260000")),
    "xlsx": ("field", True, lambda _: large_sheet(100_000)),
    "kmz": ("field", True, lambda _: zipped("doc.kml", placemarks(100_000))),
    "geojson": ("field", True, lambda _: geojson("Point", *((f"m{n}", [lon(n), lat(n)]) for n in range(100_000)))),
    "shapefile": (
        "field",
        True,
        lambda _: zipped("a", "", **{f"a.{kind}": part for kind, part in shapefile_parts(points(100_000)).items()}),
    ),
    "geopackage": (
        "field",
        True,
        lambda folder: geopackage(folder / "a.gpkg", a=(32632, points(100_000))).read_bytes(),
    ),
    "csv-track": (
        "track",
        True,
        lambda _: table("lat,lon,a,b,c,d", 250_000, lambda n: f"{lat(n)},{lon(n)},{n},{n},{n},{n}"),
    ),
    "gpx-track": (
        "track",
        True,
        lambda _: (
            "<gpx><trk>"
            + "".join(f'<trkpt lat="{lat(n)}" lon="{lon(n)}"><ele>{n}</ele><a/><b/></trkpt>' for n in range(249_000))
            + "</trk></gpx>"
        ),
    ),
    "json-track": ("track", True, lambda _: geojson("LineString", ("a", [[lon(n), lat(n)] for n in range(740_000)]))),
    "longest-track": ("track", True, lambda _: table("lat,lon", 1_000_000, lambda n: f"{lat(n)},{lon(n)}")),
    "links": (
        "links",
        True,
        lambda _: table("from,to,sent,received", 1_000_000, lambda n: f"a{n % 700},b{n // 2100},100,{n % 101}"),
    ),
    "different-links": (
        "links",
        True,
        lambda _: table("from,to,rate", 1_000_000, lambda n: f"a{n % 1000},b{n // 2000},0.{n % 999 + 1}"),
    ),
    "timed-trace": (
        "trace",
        True,
        lambda _: table("time,mote,a,b,c,d", 250_000, lambda n: f"{moment(n)},m,{n}.25,{n}.5,{n}.1,{n}.2"),
    ),
    "long-trace": ("trace", True, lambda _: trace(830_000, 4, lambda n: n % 9973 / 100)),
    "wide-trace": ("trace", True, lambda _: trace(380_000, 16, lambda n: n % 9973 / 100)),
    "unrounded-trace": ("trace", True, lambda _: trace(108_000, 16, lambda n: n / 7777)),
    "large-trace": ("trace", False, lambda _: trace(600_000, 4, lambda n: n / 7777)),
    "empty-elements": ("field", False, lambda _: "<kml>" + '<a b=""/>' * 749_000 + "</kml>"),
    "large-kmz": ("field", False, lambda _: zipped("doc.kml", b" " * (187 << 20))),
    "large-xlsx": ("field", False, lambda _: large_sheet(200_000)),
    "large-geojson": ("field", False, lambda _: b"[" * (93 << 20)),
}


def read(kind, path):
    try:
        if kind == "track":
            read_track(path, read_field(save(path.parent, LAT_LON, "motes.csv")))
        elif kind == "trace":
            with path.open() as file:
                read_trace(path, file.readline().strip().split(",")[2:], period_s=60)
        else:
            {"field": read_field, "links": read_links}[kind](path)
        refusal = ""
    except InputError as error:
        refusal = str(error).replace(str(path), "it")
    used = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    # Unlike ru_maxrss, this is not inherited from the process that made the file.
    peak_kb = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    seconds = sum(each.ru_utime + each.ru_stime for each in used)
    print(json.dumps([seconds, max(peak_kb, used[1].ru_maxrss) / 1000, refusal]))


def main(names):
    failed = False
    for name in names or CASES:
        kind, accepted, make = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            path = save(Path(folder), make(Path(folder)))
            command = [sys.executable, "-m", __spec__.name, "--read", kind, path]
            seconds, megabytes, refusal = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
            size = path.stat().st_size / 1e6
        wrong = seconds > MOST_SECONDS or megabytes > MOST_MB or accepted == bool(refusal)
        failed |= wrong
        cost = f"{size:6.1f} MB on disk {seconds:5.1f} s of CPU {megabytes:5.0f} MB"
        print(f"{name:15}{cost} {'FAILED ' * wrong}{refusal[:70]}", flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(read(sys.argv[2], Path(sys.argv[3])) if sys.argv[1:2] == ["--read"] else main(sys.argv[1:]))
