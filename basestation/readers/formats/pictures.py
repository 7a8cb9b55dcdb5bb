"""Georeferenced pictures: a GeoTIFF, an image with a world file, or the ground overlays of a KMZ or KML."""

from __future__ import annotations

import html
import io
import math
import posixpath
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np
from PIL import Image, ImageSequence

from basestation.errors import InputError, located
from basestation.readers import limits
from basestation.readers.formats.archive import ZIP, Archive
from basestation.readers.formats.xml_maps import parse_xml
from basestation.readers.frame import WGS84, Points, crs_from_wkt
from basestation.readers.text import decode, read_bytes

MAX_PIXELS = 40_000_000  # that must be unpacked; a JPEG, or a TIFF with overviews, can be read at a smaller size
_MAX_TILES = 500
_FORMATS = ("JPEG", "PNG", "TIFF", "WEBP", "GIF", "BMP")
_UNIT_SQUARE = np.array([[0, 1], [1, 1], [1, 0], [0, 0]], dtype=float)  # anticlockwise from the bottom left, as in KML
_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _GEO_KEYS, _SUBFILE_TYPE = 33550, 33922, 34264, 34735, 254
_RASTER_TYPE, _GEOGRAPHIC, _PROJECTED, _USER_DEFINED = 1025, 2048, 3072, 32767


@dataclass(frozen=True, eq=False)
class Tile:
    source: Path | bytes
    name: str
    placing: Points
    """3 x 3: from shares of the picture's width and height, counted from its top left, to east and north."""
    crs: str | None

    def part(self, shares: Points, pixels: int) -> tuple[Image.Image, Points]:
        """The part round these points, about `pixels` across if it has that many, and where they lie in it."""
        with _opened(self.source, self.name) as image:
            _choose_size(image, pixels / np.ptp(shares * image.size, axis=0).max())
            limits.require_within(image.width * image.height, MAX_PIXELS, "pixels", self.name)
            points = shares * image.size
            first = np.clip(np.floor(points.min(axis=0)) - 1, 0, np.array(image.size) - 1).astype(int)
            last = np.clip(np.ceil(points.max(axis=0)) + 1, first + 1, image.size).astype(int)
            part = image.crop((*first.tolist(), *last.tolist()))
            image.close()
            factor = max(round(np.ptp(points, axis=0).max() / pixels), 1)
            return _in_colour(part).reduce(factor).convert("RGBA"), (points - first) / factor


def read_tiles(path: Path) -> list[Tile]:
    """In the order in which they are painted."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    with path.open("rb") as file:
        is_zip = file.read(len(ZIP)) == ZIP
    tiles = _overlays(path, is_zip) if is_zip or path.suffix.lower() == ".kml" else [_placed_image(path)]
    for tile in tiles:
        if not np.isfinite(tile.placing).all() or not np.linalg.det(tile.placing):
            raise InputError(f"{tile.name} is placed so that it covers no ground. Export it again.")
    return tiles


def project(matrix: Points, points: Points) -> Points:
    moved = np.c_[points, np.ones(len(points))] @ matrix.T
    return np.asarray(moved[:, :2] / moved[:, 2:])


def perspective(sources: Points, targets: Points) -> Points:
    """The matrix that takes four points to four others."""

    def from_basis(points: Points) -> Points:
        columns = np.c_[points, np.ones(4)].T
        return np.asarray(columns[:, :3] * np.linalg.solve(columns[:, :3], columns[:, 3]))

    return from_basis(targets) @ np.linalg.inv(from_basis(sources))


@contextmanager
def _opened(source: Path | bytes, name: str) -> Iterator[Image.Image]:
    most, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # our own limit is on what is unpacked
    try:
        file = io.BytesIO(source) if isinstance(source, bytes) else source
        with warnings.catch_warnings(action="ignore"), Image.open(file, formats=_FORMATS) as image:
            yield image
    except InputError:
        raise
    except (OSError, EOFError, LookupError, SyntaxError, TypeError, ValueError):
        raise InputError(f"{name} is not a picture that can be read. Export it as an RGB GeoTIFF, or a KMZ.") from None
    finally:
        Image.MAX_IMAGE_PIXELS = most


def _choose_size(image: Image.Image, scale: float) -> None:
    """Of the sizes that the file can give without being unpacked whole, the least that is at least `scale` of it."""
    scale = min(scale, math.sqrt(MAX_PIXELS / (image.width * image.height)) / 2) if _is_large(image) else scale
    wanted = max(int(image.width * scale), 1), max(int(image.height * scale), 1)
    if image.format == "TIFF":
        widths = {0: image.width}
        for number, page in zip(range(40), ImageSequence.Iterator(image), strict=False):
            if getattr(page, "tag_v2", {}).get(_SUBFILE_TYPE) == 1:  # an overview
                widths[number] = page.width
        image.seek(min((page for page in widths if widths[page] >= wanted[0]), key=widths.__getitem__, default=0))
    else:
        image.draft("RGB", wanted)


def _is_large(image: Image.Image) -> bool:
    return image.width * image.height > MAX_PIXELS


def _in_colour(image: Image.Image) -> Image.Image:
    """One band of measurements, such as heights, is stretched from black to white."""
    if image.mode[0] not in "IF":
        mode = "RGBA" if image.has_transparency_data else "RGB"
        return image if image.mode == mode else image.convert(mode)
    sample = np.asarray(image.resize((200, 200), Image.Resampling.NEAREST), dtype=float)
    low, high = np.percentile(
        sample[np.abs(sample) < 1e30].clip(-999) if (np.abs(sample) < 1e30).any() else [0], (2, 98)
    )
    factor = 255 / (high - low or 1)
    return image.convert("F").point(lambda value: value * factor - low * factor).convert("L")


def _placed_image(path: Path) -> Tile:
    with _opened(path, str(path)) as image:
        size, tags = image.size, dict(getattr(image, "tag_v2", {}))
        keys = dict(zip(tags.get(_GEO_KEYS, ())[4::4], tags.get(_GEO_KEYS, ())[7::4], strict=False))
        matrix = _from_tags(tags, is_centred=keys.get(_RASTER_TYPE) == 2)
    ending = path.suffix.lower()
    if matrix is None:
        if (text := _beside(path, ending[:2] + ending[-1:] + "w", ending + "w", ".wld")) is None:
            raise InputError(
                f"{path} does not say where it lies. Give a GeoTIFF, a KMZ, or an image with its world file beside it."
            )
        matrix = _from_world_file(text, path)
    code = keys.get(_PROJECTED) or keys.get(_GEOGRAPHIC)
    stated = re.search(r"<(?:SRS|WKT)[^>]*>([^<]+)", _beside(path, ending + ".aux.xml") or "")
    with located(str(path)):
        written = html.unescape(stated[1]) if stated else _beside(path, ".prj") or ""
        crs = f"EPSG:{code}" if code and code != _USER_DEFINED else crs_from_wkt(written)
    return Tile(path, str(path), matrix @ np.diag([*size, 1]), crs)


def _beside(path: Path, *endings: str) -> str | None:
    names = {(path.stem + ending).lower() for ending in endings}
    found = next((each for each in sorted(path.parent.iterdir()) if each.name.lower() in names), None)
    return None if found is None else decode(read_bytes(found, limits.MAX_BYTES), found).text


def _from_tags(tags: dict[int, Any], *, is_centred: bool) -> Points | None:
    """From pixels to the ground."""
    if _TRANSFORMATION in tags:
        matrix = np.array(tags[_TRANSFORMATION], dtype=float).reshape(4, 4)[np.ix_((0, 1, 3), (0, 1, 3))]
    elif _PIXEL_SCALE in tags and _TIE_POINTS in tags:
        (across, down), (column, row, _, east, north) = tags[_PIXEL_SCALE][:2], tags[_TIE_POINTS][:5]
        matrix = np.array([[across, 0, east - column * across], [0, -down, north + row * down], [0, 0, 1]], dtype=float)
    else:
        return None
    return _from_centres(matrix) if is_centred else matrix


def _from_world_file(text: str, path: Path) -> Points:
    try:
        numbers = np.array(text.replace(",", ".").split(), dtype=float).reshape(3, 2)
    except ValueError:
        raise InputError(f"The world file of {path} must hold six numbers.") from None
    return _from_centres(np.r_[numbers.T, [[0, 0, 1]]])


def _from_centres(matrix: Points) -> Points:
    """For a matrix that counts from the middle of the first pixel, not from its corner."""
    return np.asarray(matrix @ np.array([[1, 0, -0.5], [0, 1, -0.5], [0, 0, 1]]))


def _overlays(path: Path, is_zip: bool) -> list[Tile]:
    content = read_bytes(path, limits.MAX_BYTES)
    archive = Archive(content, path) if is_zip else None
    documents = ((name, archive.read(name)) for name in archive.ending(".kml")) if archive else [("", content)]
    found = []
    for name, document in documents:
        for overlay in parse_xml(decode(document, path).text, path).iter("GroundOverlay"):
            link = overlay.findtext("Icon/href", "").strip().replace("\\", "/")
            try:
                order, placing = float(overlay.findtext("drawOrder") or 0), perspective(_UNIT_SQUARE, _quad(overlay))
            except ValueError:
                raise InputError(
                    f"{path}: the overlay {link!r} has no LatLonBox or LatLonQuad round an area."
                ) from None
            source = _linked(posixpath.join(posixpath.dirname(name), link), path, archive)
            found.append((order, Tile(source, f"{path}: {link}", placing, WGS84)))
            limits.require_within(len(found), _MAX_TILES, "overlays", path)
    if not found:
        raise InputError(f"{path} has no ground overlay. In Google Earth, add an image overlay and save it as KMZ.")
    return [tile for _, tile in sorted(found, key=lambda pair: pair[0])]


def _linked(link: str, path: Path, archive: Archive | None) -> Path | bytes:
    """Only a picture that came with the file: nothing is fetched, and nothing else on the disk gets into a report."""
    for name in (posixpath.normpath(link), posixpath.normpath(unquote(link))):
        if archive and name in archive.names:
            return archive.read(name)
        beside = path.parent / name
        if not archive and beside.resolve().is_relative_to(path.parent.resolve()) and beside.is_file():
            return beside
    raise InputError(f"{path} does not come with its picture {link!r}. Save it as KMZ, which holds the picture too.")


def _quad(overlay: Element) -> Points:
    if corners := overlay.findtext("LatLonQuad/coordinates"):
        return np.array([corner.split(",")[:2] for corner in corners.split()], dtype=float).reshape(4, 2)
    west, east, south, north = (
        float(overlay.findtext(f"LatLonBox/{side}", "")) for side in ("west", "east", "south", "north")
    )
    east += 360 * (east < west)
    # The box is turned anticlockwise about its middle, on the ground, where a degree of longitude is the shorter.
    turn, squeeze = (
        math.radians(float(overlay.findtext("LatLonBox/rotation") or 0)),
        math.cos(math.radians(south + north) / 2),
    )
    offsets = (_UNIT_SQUARE - 0.5) * ((east - west) * squeeze, south - north)
    turned = offsets @ np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
    return np.asarray(turned / (squeeze, 1) + ((west + east) / 2, (south + north) / 2))
