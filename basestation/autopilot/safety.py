"""The fence of a site's mission, and whether its plan is fit to give to an autopilot with today's settings."""

import shapely
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

from basestation.autopilot.mission import Fence
from basestation.autopilot.site_mission import on_earth
from basestation.errors import InputError
from basestation.planning.network.ground import WAY_OUT
from basestation.readers.shapes import Areas
from basestation.site.deployment import Deployment
from basestation.site.folder import Site

_ROUNDING = 0.02  # metres


def check_safety(site: Site, deployment: Deployment) -> list[str]:
    """Raises InputError for a plan that must not be followed. Returns notes on one that only may be unwise."""
    tour, layout, table = site.settings.tour, site.layout, deployment.timetable
    again = f"Run `waymote plan {site.path}` again."
    if tour.vehicle == "copter" and table.altitude != tour.altitude:
        raise InputError(f"This plan was not made for a copter at {tour.altitude:g} m, or for its climb. {again}")
    if tour.vehicle == "copter" and table.tour_s > (tour.tour_time or tour.deadline):
        raise InputError(f"This plan's flight takes longer than the site now allows. {again}")
    if not layout.no_go and not layout.boundary:
        return []
    if deployment.crs != site.field.frame.crs:
        raise InputError(f"The site's coordinates have changed, so its fence cannot be laid over this plan. {again}")
    start = shapely.Point(deployment.tour[0])
    route = shapely.LineString(deployment.tour) if len(set(deployment.tour)) > 1 else start
    no_go, boundary = _union(layout.no_go), _union(layout.boundary)
    if route.intersects(no_go.buffer(-_ROUNDING)) or (layout.boundary and not boundary.buffer(_ROUNDING).covers(route)):
        raise InputError(f"This plan's tour enters a no-go area or leaves the boundary. {again}")
    away = route.difference(start.buffer(WAY_OUT * layout.clearance + _ROUNDING))
    edges = shapely.union_all([area.boundary for area in (no_go, boundary) if not area.is_empty])
    if away.is_empty or (gap := away.distance(edges)) >= layout.clearance - _ROUNDING:
        return []
    fault = f"This plan's tour passes {gap:.1f} m from the fence, and the clearance is {layout.clearance:g} m. {again}"
    if tour.vehicle == "copter":
        raise InputError(fault)
    return [fault]


def fence_of(site: Site, deployment: Deployment) -> tuple[Fence, ...]:
    """Autopilots differ on what several inclusion polygons mean, so there is one: the innermost round the tour."""
    assert deployment.crs
    start, inclusions, exclusions = shapely.Point(deployment.tour[0]), [], list[shapely.Polygon]()
    if site.layout.boundary:
        piece = min(shapely.get_parts(_union(site.layout.boundary)), key=start.distance)
        inclusions.append(shapely.Polygon(piece.exterior))
        exclusions += map(shapely.Polygon, piece.interiors)
    for area in site.layout.no_go.polygons if site.layout.no_go else ():
        around = [hole for hole in map(shapely.Polygon, area.interiors) if hole.distance(start) <= _ROUNDING]
        inclusions += around
        exclusions += [] if around else [shapely.Polygon(area.exterior)]
    if inclusions:
        inside = min(shapely.get_parts(shapely.intersection_all(inclusions)), key=start.distance)
        inclusions, exclusions = [inside], [area for area in exclusions if area.intersects(inside)]
    return tuple(
        Fence(on_earth(deployment.crs, orient(area, -1).exterior.coords[:-1]), is_inclusion)
        for areas, is_inclusion in ((inclusions, True), (exclusions, False))
        for area in areas
    )


def _union(areas: Areas | None) -> BaseGeometry:
    return shapely.union_all(areas.polygons if areas else [])
