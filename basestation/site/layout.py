"""Everything about a site's ground other than its motes: the dock, track or paths, areas and measured links."""

from dataclasses import dataclass, replace
from pathlib import Path

from basestation.readers.field import Field
from basestation.readers.links import Links, read_links
from basestation.readers.paths import Paths, dock_on_paths, read_paths
from basestation.readers.read_options import NO_OPTIONS, ReadOptions
from basestation.readers.shapes import Areas, Track, dock_on_track, place_dock, read_areas, read_no_go, read_track
from basestation.site.settings import Settings


@dataclass(frozen=True)
class Layout:
    """All in the field's frame."""

    dock: tuple[float, float] | None = None
    track: Track | None = None
    no_go: Areas | None = None
    boundary: Areas | None = None
    links: Links | None = None
    paths: Paths | None = None
    clearance: float = 0.0
    """How far the tour keeps from the no-go areas and the boundary."""

    @property
    def notes(self) -> tuple[str, ...]:
        parts = (self.track, self.paths, self.no_go, self.boundary, self.links)
        return tuple(note for part in parts if part for note in part.notes)

    def docked(self, field: Field) -> "Layout":
        """The same, with the dock on the track or the paths if there are both."""
        if self.paths:
            dock, paths = dock_on_paths(self.dock, self.paths, field)
            return replace(self, dock=dock, paths=paths)
        if self.dock is None or self.track is None:
            return self
        dock, track = dock_on_track(self.dock, self.track, field)
        return replace(self, dock=dock, track=track)


def read_layout(folder: Path, settings: Settings, field: Field, options: ReadOptions = NO_OPTIONS) -> Layout:
    """Read the files that the settings name, relative to `folder`."""
    tour, links = settings.tour, settings.radio.links
    return Layout(
        dock=place_dock(tour.dock, field) if tour.dock else None,
        track=read_track(folder / tour.track, field, options) if tour.track else None,
        no_go=read_no_go(folder / tour.no_go, field, options) if tour.no_go else None,
        boundary=read_areas(folder / tour.boundary, field, options) if tour.boundary else None,
        links=read_links(folder / links, field.ids, options) if links else None,
        paths=read_paths(folder / tour.paths, field, options) if tour.paths else None,
        clearance=tour.kept_clear,
    ).docked(field)
