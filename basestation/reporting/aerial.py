"""The picture behind the report's map: the user's own, cut to the field and turned north up."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from basestation.errors import InputError
from basestation.readers.formats.pictures import Tile, perspective, project, read_tiles
from basestation.readers.frame import WGS84, Points, is_geographic, transform

_MOST_PIXELS = 2400  # along the longer side
_MOST_BYTES = 1_200_000
_MARGIN = 0.5  # of the field's longer side, since the map is seldom the field's shape
_LEAST_MARGIN_METRES = 50


def aerial_data(path: Path, places: Points, frame_crs: str | None, xy_crs: str | None) -> dict[str, Any]:
    """`places` are what the map shows, in `frame_crs`. `xy_crs` is for a world file that does not state its system."""
    margin = max(_MARGIN * np.ptp(places, axis=0).max(), _LEAST_MARGIN_METRES)
    low, high = places.min(axis=0) - margin, places.max(axis=0) + margin
    tiles = [(tile, _system_of(tile, path, frame_crs, xy_crs)) for tile in read_tiles(path)]
    outlines = np.array(
        [_moved(project(tile.placing, _corners((0, 0), (1, 1))), crs, frame_crs) for tile, crs in tiles]
    )
    near = ((outlines.max(axis=1) > low) & (outlines.min(axis=1) < high)).all(axis=1)
    if not near.any():
        gap = np.hypot(*(outlines.mean(axis=(0, 1)) - places.mean(axis=0))) / 1000
        raise InputError(
            f"{path} lies {gap:,.1f} km from the motes. Is it this site's? --crs names a world file's system."
        )
    low, high = np.maximum(low, outlines[near].min(axis=(0, 1))), np.minimum(high, outlines[near].max(axis=(0, 1)))
    width, height = np.maximum(np.rint((high - low) * _MOST_PIXELS / (high - low).max()), 1).astype(int).tolist()
    picture = Image.new("RGBA", (width, height))
    for index in np.flatnonzero(near).tolist():
        _paint(picture, low, high, outlines[index], *tiles[index], frame_crs)
    return {"box": [*low.round(2).tolist(), *high.round(2).tolist()], "url": _as_url(picture)}


def _system_of(tile: Tile, path: Path, frame_crs: str | None, xy_crs: str | None) -> str | None:
    corners = project(tile.placing, _corners((0, 0), (1, 1)))
    in_degrees = bool(frame_crs) and (np.abs(corners) <= (360, 90)).all() and np.ptp(corners, axis=0).max() < 2
    crs = tile.crs or (WGS84 if in_degrees and not (xy_crs and is_geographic(xy_crs)) else xy_crs)
    if crs and not frame_crs:
        raise InputError(
            f"{path} is placed on the Earth, but the motes have plain x,y. "
            "Name their coordinate system with crs in site.toml, such as EPSG:32611, and plan again."
        )
    if frame_crs and not crs:
        raise InputError(f"{path} does not state its coordinate system. Name it with --crs, such as EPSG:32611.")
    return crs


def _corners(low: Any, high: Any) -> Points:
    return np.array([[low[0], low[1]], [high[0], low[1]], [high[0], high[1]], [low[0], high[1]]], dtype=float)


def _moved(points: Points, source: str | None, target: str | None) -> Points:
    return transform(points, source, target) if source and target else points


def _paint(
    picture: Image.Image, low: Points, high: Points, outline: Points, tile: Tile, crs: str | None, frame_crs: str | None
) -> None:
    """Over a field, one projection differs from another by no more than a perspective does."""
    origin, pixel = np.array([low[0], high[1]]), (high - low) / picture.size * (1, -1)
    covered = (outline - origin) / pixel
    first = np.clip(np.floor(covered.min(axis=0)), 0, picture.size).astype(int)
    size = np.clip(np.ceil(covered.max(axis=0)), 0, picture.size).astype(int) - first
    if size.min() < 1:
        return
    ground = _moved(origin + _corners(first, first + size) * pixel, frame_crs, crs)
    shares = project(np.linalg.inv(tile.placing).astype(float), ground)
    part, within = tile.part(shares, int(size.max()))
    back = perspective(_corners((0, 0), size), within)
    warped = part.transform(
        tuple(size.tolist()),
        Image.Transform.PERSPECTIVE,
        (back / back[2, 2]).ravel()[:8].tolist(),
        Image.Resampling.BILINEAR,
    )
    picture.alpha_composite(warped, tuple(first.tolist()))


def _as_url(picture: Image.Image) -> str:
    while True:
        content = io.BytesIO()
        picture.save(content, "WEBP", quality=70, method=2)
        if content.tell() <= _MOST_BYTES:
            return "data:image/webp;base64," + base64.b64encode(content.getvalue()).decode()
        picture = picture.resize((max(picture.width * 3 // 4, 1), max(picture.height * 3 // 4, 1)))
