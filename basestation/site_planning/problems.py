"""A field and its layout as a planning problem, and the planner's refusals in the field's own terms."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from basestation.errors import InputError
from basestation.planning.geometric import GeometricProblem
from basestation.planning.network import Area, Deliveries, NetworkProblem, NoPlanError
from basestation.readers.field import Field
from basestation.readers.frame import transform
from basestation.readers.shapes import Areas
from basestation.site.layout import Layout


def geometric_problem(field: Field, layout: Layout, max_length: float) -> GeometricProblem:
    """The paper's model has no use for relays, so its motes are the field's sources."""
    track = layout.track.points if layout.track else None
    return GeometricProblem(field.positions[field.is_source], max_length, layout.dock, track)


def network_problem(
    field: Field, layout: Layout, max_length: float, radio_range: float | None, contact_range: float
) -> NetworkProblem:
    """Its motes are the field's, in order. Set traffic, caps and the rest with `dataclasses.replace`."""
    return NetworkProblem(
        field.positions,
        max_length,
        radio_range,
        contact_range,
        sources=field.is_source,
        groups=np.unique(field.groups, return_inverse=True)[1],
        deliveries=_deliveries(field, layout),
        dock=layout.dock,
        track=layout.track.points if layout.track else None,
        no_go=_areas(layout.no_go),
        boundary=_areas(layout.boundary),
        paths=layout.paths.joined if layout.paths else (),
        clearance=layout.clearance,
    )


def written_position(field: Field, position: tuple[float, float]) -> str:
    """A point of the plan's plane, as the field's file would give it."""
    if field.in_degrees:
        lat, lon = field.frame.to_lat_lon(position)
        return f"{lat:.6f},{lon:.6f}"
    x, y = transform(position, field.frame.crs, field.xy_crs) if field.frame.crs and field.xy_crs else position
    return f"{x:.2f},{y:.2f}"


@contextmanager
def naming_motes(field: Field) -> Iterator[None]:
    """Reword a `NoPlanError` with the field's ids and coordinates."""
    try:
        yield
    except NoPlanError as error:
        raise InputError(error.explain(field.ids.__getitem__, lambda point: written_position(field, point))) from error


def _deliveries(field: Field, layout: Layout) -> Deliveries | None:
    if layout.links is None:
        return None
    numbers, links = {mote: number for number, mote in enumerate(field.ids)}, layout.links.links
    return Deliveries(
        np.array([numbers[link.sender] for link in links]),
        np.array([numbers[link.receiver] for link in links]),
        np.array([link.delivery for link in links]),
    )


def _areas(areas: Areas | None) -> tuple[Area, ...]:
    return tuple(
        Area(np.array(polygon.exterior.coords), tuple(np.array(hole.coords) for hole in polygon.interiors))
        for polygon in (areas.polygons if areas else ())
    )
