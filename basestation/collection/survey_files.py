"""Puts what a survey found into the site's own files, where the next plan reads it and people can correct it."""

import csv
import io
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from basestation.atomic import write_file
from basestation.collection.itinerary import Point
from basestation.collection.survey import Findings
from basestation.errors import InputError
from basestation.quantities import LENGTH
from basestation.readers.mote_ids import from_cell, to_cell
from basestation.site.clean_copies import csv_text
from basestation.site.deployment import Deployment
from basestation.site.edits import set_key
from basestation.site.folder import Site
from basestation.site_planning.problems import written_position
from basestation.site_planning.site_plan import plan_site

LINKS_FILE = "links.csv"
_CLOSER = 0.2
_AXES = ["x", "y"], ["lat", "lon"], ["x (m)", "y (m)"]


@dataclass(frozen=True)
class Written:
    links_path: Path
    estimates: dict[str, str]
    """Positions for relays that had none, as the mote list spells them."""
    estimates_are_saved: bool
    """Not if the mote list is a file of the user's own, which is left alone."""


def write_findings(site: Site, deployment: Deployment, findings: Findings) -> Written:
    ids = {mote.number: mote.id for mote in deployment.motes}
    surveyed = {ids[mote] for mote in findings.reported}
    earlier = site.layout.links.links if site.layout.links else ()
    rates = {(old.sender, old.receiver): old.delivery for old in earlier if not {old.sender, old.receiver} <= surveyed}
    rates |= {(ids[sender], ids[receiver]): rate for (sender, receiver), rate in findings.rates.items()}
    rows = [(to_cell(sender), to_cell(receiver), f"{rate:.3f}") for (sender, receiver), rate in sorted(rates.items())]
    _replace(site.path / LINKS_FILE, [("from", "to", "rate"), *rows])
    with_links = replace(site.settings, radio=replace(site.settings.radio, links=LINKS_FILE))
    set_key(site, with_links, "radio", "links", LINKS_FILE)
    return Written(site.path / LINKS_FILE, *write_positions(site, deployment, findings.places))


def write_positions(site: Site, deployment: Deployment, found: Mapping[int, Point]) -> tuple[dict[str, str], bool]:
    """Only for relays that have none. Returns theirs as the mote list spells them, and whether it now holds them."""
    field, ids = site.field, {mote.number: mote.id for mote in deployment.motes}
    unplaced = {mote for mote, is_placed in zip(field.ids, field.has_position, strict=True) if not is_placed}
    places = {ids[mote]: place for mote, place in sorted(found.items()) if ids[mote] in unplaced}
    written = {mote: written_position(field, place) for mote, place in places.items()}
    return written, not written or _place_relays(site, written)


def _replace(path: Path, rows: Iterable[Sequence[str]]) -> None:
    if path.exists():
        write_file(path.with_name(f"{path.stem}.before-survey{path.suffix}"), path.read_bytes())
    write_file(path, csv_text(rows))


def bring_tour_closer(site: Site, estimated: Collection[str], now: float | None = None) -> float | None:
    """If the next plan would make an RP of one of these, lower the contact range, and return it.

    The planner stops as far from an RP as it may. From a position that is only an estimate, that is out of contact.
    """
    closer = replace(site.settings.tour, contact_range=round(site.settings.tour.contact_range * _CLOSER, 1))
    wanted = replace(site.settings, tour=closer)
    try:
        if not any(rp.id in estimated for rp in plan_site(site, now=now).deployment.children[0]):
            return None
        plan_site(replace(site, settings=wanted), now=now)
    except InputError:  # `waymote plan` will say why
        return None
    set_key(site, wanted, "tour", "contact_range", LENGTH.format(closer.contact_range))
    return closer.contact_range


def _place_relays(site: Site, estimates: dict[str, str]) -> bool:
    path = site.path / site.settings.field.file
    try:
        header, *rows = csv.reader(io.StringIO(path.read_text("utf-8-sig"), newline=""))
    except (ValueError, csv.Error):
        return False
    relays = [row for row in rows if row and from_cell(row[0]) in estimates]
    if header[:1] != ["id"] or header[1:3] not in _AXES or len(relays) != len(estimates):
        return False
    for row in relays:
        row[1:3] = estimates[from_cell(row[0])].split(",")
    _replace(path, [header, *rows])
    return True
