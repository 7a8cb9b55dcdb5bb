"""The points, paths and polygons of GPX and KML files."""

import re
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from basestation.errors import InputError
from basestation.readers import limits
from basestation.readers.content import Feature, Map, Ring, Shape
from basestation.readers.frame import WGS84


def read_xml_map(text: str, path: Path) -> Map:
    root = parse_xml(text, path)
    found = Map([], [], [], WGS84)
    try:
        if root.tag == "gpx":
            _add_gpx(root, found)
        elif root.tag in ("kml", "Document", "Folder"):
            _add_kml(root, (), found)
        else:
            raise InputError(f"it holds <{root.tag}>, so it is neither GPX nor KML.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if root.find(".//NetworkLink") is not None and not (found.points or found.paths or found.polygons):
        raise InputError(f"{path} only links to a map elsewhere. Export the map again with its data in the file.")
    return found


def parse_xml(text: str, path: Path) -> Element:
    """A tree without namespaces, which exporters often get wrong or leave undeclared."""
    elements = text.count("<") - text.count("</")
    limits.require_within(
        elements + text.count("=") + text.count(","), limits.MAX_VALUES, "elements, attributes and coordinates", path
    )
    builder, parser, depth = TreeBuilder(), expat.ParserCreate(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > limits.MAX_NESTING:
            raise InputError(f"{path} is nested more than {limits.MAX_NESTING} deep, which is the limit.")
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def refuse(*_: object) -> None:
        raise InputError(f"{path} declares XML entities, which are never expanded. Remove its <!DOCTYPE>.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{path} line {error.lineno}: the XML is broken ({expat.ErrorString(error.code)}).") from None
    return builder.close()


def _name(element: Element) -> str:
    return " ".join(element.findtext("name", "").split())


def _position(numbers: list[str], owner: str) -> tuple[float, float]:
    try:
        if len(numbers) in (2, 3):
            return float(numbers[0]), float(numbers[1])
    except ValueError:
        pass
    raise InputError(f"{owner or 'a place'} has {','.join(numbers)[:60]!r} where a longitude and latitude should be.")


def _add_gpx(root: Element, found: Map) -> None:
    def positions(points: Iterable[Element]) -> Ring:
        return [_position([point.get("lon", ""), point.get("lat", "")], _name(point)) for point in points]

    waypoints = root.findall("wpt") or root.findall("rte/rtept")
    for point, position in zip(waypoints, positions(waypoints), strict=True):
        kind = point.findtext("type", "").strip()
        further = (*point.findall("cmt"), *point.findall("desc"), *point.iterfind("extensions//*"))
        properties = {each.tag: text for each in further if (text := (each.text or "").strip())}
        properties = {"name": _name(point) or properties.pop("name", ""), "type": kind} | {
            key: text for key, text in properties.items() if key not in ("name", "type")
        }
        found.points.append(Feature(position, properties, (kind,) if kind else ()))
    for tag, point_tag in (("trk", "trkpt"), ("rte", "rtept")):
        # A track's segments are one journey, broken where the receiver lost its fix.
        found.paths.extend(Shape(_name(line), [positions(line.iter(point_tag))]) for line in root.findall(tag))


def _add_kml(container: Element, folders: tuple[str, ...], found: Map) -> None:
    for child in container:
        if child.tag in ("Document", "Folder"):
            _add_kml(child, (*folders, _name(child)), found)
        elif child.tag == "Placemark":
            _add_placemark(child, folders, found)


def _add_placemark(placemark: Element, folders: tuple[str, ...], found: Map) -> None:
    name = _name(placemark)

    def ring(element: Element) -> Ring:
        text = ",".join(part.strip() for part in element.findtext("coordinates", "").split(","))
        return [_position(numbers[0].split(","), name) for numbers in re.finditer(r"\S+", text)]

    properties = {"name": name}
    properties |= {data.get("name", ""): data.findtext("value", "").strip() for data in placemark.iter("Data")}
    properties |= {data.get("name", ""): (data.text or "").strip() for data in placemark.iter("SimpleData")}
    lines = [ring(line) for line in (*placemark.iter("LineString"), *placemark.findall("LinearRing"))]
    if logged := [_position((coord.text or "").split(), name) for coord in placemark.iter("coord")]:
        lines.append(logged)
    found.paths.extend(Shape(name, [line], folders) for line in lines)
    for point in placemark.iter("Point"):
        found.points.append(Feature(next(iter(ring(point)), None), properties, folders))
    for polygon in placemark.iter("Polygon"):
        rings = polygon.findall("outerBoundaryIs/LinearRing") + polygon.findall("innerBoundaryIs/LinearRing")
        found.polygons.append(Shape(name, [ring(each) for each in rings], folders))
