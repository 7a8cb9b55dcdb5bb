"""The points, paths and polygons of a GeoJSON file."""

import json
import re
from pathlib import Path
from typing import Any

from basestation.errors import InputError
from basestation.readers import limits
from basestation.readers.content import Exact, Feature, Map, Ring, Shape


def read_geojson(text: str, path: Path) -> Map:
    limits.require_within(
        max(text.count(","), 2 * text.count("[") + 2 * text.count("{")), limits.MAX_VALUES, "values", path
    )
    try:
        documents = _documents(text)
        found = Map([], [], [], _crs(documents[0]))
        for document in documents:
            _add(document, {}, found, depth=0)
    except json.JSONDecodeError as error:
        raise InputError(f"{path} line {error.lineno}: the JSON is broken ({error.msg}).") from None
    except RecursionError:
        raise InputError(f"{path} is nested more than {limits.MAX_NESTING} deep, which is the limit.") from None
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
        raise InputError(
            f"{path} is JSON, but not GeoJSON: it needs features, each with a geometry that has a type and coordinates."
        ) from None
    return found


def add_feature(geometry: Any, properties: dict[str, Any], found: Map) -> None:
    """For other formats, whose libraries give geometry in GeoJSON's form."""
    _add({"type": "Feature", "geometry": geometry, "properties": properties}, {}, found, depth=0)


def _documents(text: str) -> list[Any]:
    """One object, a list of them, or one on each line."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data" or "\n" in text[: error.pos].strip():
            raise
        return [json.loads(line) for line in re.findall(r"\S.*", text)]
    return document if isinstance(document, list) else [document]


def _crs(document: Any) -> str | None:
    stated = document.get("crs")
    if not stated or isinstance(stated, str):
        return stated or None
    properties = stated["properties"]
    return f"EPSG:{properties['code']}" if "code" in properties else str(properties["name"])


def _add(item: Any, properties: dict[str, str], found: Map, depth: int) -> None:
    if depth > limits.MAX_NESTING:
        raise RecursionError
    match item["type"].strip().lower():
        case "featurecollection" | "geometrycollection" as kind:
            for part in item["features" if kind == "featurecollection" else "geometries"]:
                _add(part, properties, found, depth + 1)
        case "feature":
            properties = {key: _text(value) for key, value in (item.get("properties") or {}).items()}
            if item.get("id") is not None:
                properties["feature id"] = _text(item["id"])
            _add(item.get("geometry") or {"type": "Point", "coordinates": []}, properties, found, depth + 1)
        case "multipoint" | "multilinestring" | "multipolygon" as kind:
            for part in item["coordinates"]:
                _add({"type": kind.removeprefix("multi"), "coordinates": part}, properties, found, depth + 1)
        case "point":
            found.points.append(Feature(_ring([item["coordinates"]])[0] if item["coordinates"] else None, properties))
        case "linestring":
            found.paths.append(Shape(_name(properties), [_ring(item["coordinates"])]))
        case "polygon":
            found.polygons.append(Shape(_name(properties), [_ring(ring) for ring in item["coordinates"]]))
        case _:
            raise ValueError


def _name(properties: dict[str, str]) -> str:
    return next((properties[key] for key in ("name", "Name", "NAME") if key in properties), "")


def _ring(positions: Any) -> Ring:
    if not all(isinstance(position, list | tuple) for position in positions):
        raise TypeError
    return [(float(position[0]), float(position[1])) for position in positions]


def _text(value: object) -> str:
    if isinstance(value, float):  # GIS programs store whole-number ids as 1.0
        return Exact(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()
