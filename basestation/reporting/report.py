"""A site as one HTML file that needs nothing else: no server, no network, no fonts."""

import base64
import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import groupby, pairwise, starmap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, StrictUndefined

from basestation.atomic import new_file
from basestation.errors import InputError
from basestation.reporting import report_data, status_text
from basestation.reporting.channel_data import finest_steps, readings_data
from basestation.reporting.columns import Columns
from basestation.reporting.destination import require_harmless
from basestation.reporting.health.arrival import Arrival, measure_arrival
from basestation.reporting.health.duty import Tally
from basestation.reporting.health.situation import DAY, Situation, overlap
from basestation.reporting.health.status import Status
from basestation.reporting.rehearsal import read_replay
from basestation.reporting.series import Series
from basestation.site.calibration import calibration_of
from basestation.site.deployment import Deployment
from basestation.site.folder import Site
from basestation.site.layout import Layout
from basestation.store.database import reading
from basestation.wording import counted, full_time, percent, printable, span

_PAGE = files("basestation.reporting") / "page"
_SCRIPTS = (
    *("page", "clock", "readings", "download", "player", "axes", "viewport", "map", "colouring", "details", "replay"),
    *("chart_bar", "channels", "latest", "coverage", "outlook", "start"),
)
_MOST_DATA_BYTES = 9_000_000  # so that the whole file is under 10 MB
_LEAST_READINGS_BYTES = 500_000


class Tile(NamedTuple):
    figure: str
    caption: str


class Picture(NamedTuple):
    path: Path
    crs: str | None = None
    """For a world file that does not state its own."""


def write_report(
    site: Site, path: Path, since: int | None = None, until: int | None = None, picture: Picture | None = None
) -> str:
    """`since` and `until` narrow the charts, not the findings. Returns the site's state in a few words."""
    require_harmless(path, site)
    if picture and picture.path.resolve() == path.resolve():
        raise InputError(f"{path} is the picture itself. Give -o another name.")
    with new_file(path) as draft, reading(site.database_path) as database:
        status = Status.of(Situation.of(site, database))
        whole = status.situation.whole
        times = overlap(whole, range(since or 0, whole.stop if until is None else until))
        draft.write_bytes(_render(_contents(status, times, picture)).encode(errors="replace"))
        return status_text.headline(status)


def _contents(status: Status, times: range, picture: Picture | None) -> dict[str, Any]:
    situation = status.situation
    period = situation.in_force.period_s if situation.plans else situation.site.settings.sampling.period
    columns = Columns.across(times, period)
    name = (situation.rehearsal and situation.rehearsal.site) or situation.name
    zone, calibration = situation.site.settings.field.timezone, calibration_of(situation.site)
    ground = report_data.map_data(status, _layout(situation.site))
    ground["picture"] = picture and _aerial(picture, status, ground["tour"])
    series = Series(situation.database, finest_steps(situation, times, period), columns, calibration)
    arrival = measure_arrival(situation, times)
    spans = list(columns)
    tallies = [list(map(mote.duty.tally, spans)) for mote in status.motes]
    data: dict[str, Any] = {
        "columns": {"start": columns.start, "width": columns.width, "count": len(columns), "period": period},
        "name": name,
        "zone": report_data.zone_data(zone, range((situation.whole.start or situation.now) - DAY, situation.now + DAY)),
        "map": ground,
        "motes": [report_data.mote_data(status, *pair, series) for pair in zip(status.motes, tallies, strict=True)],
        "findings": [[each.mote, each.severity, each.text] for each in status.findings if each.mote],
        "arrival": report_data.arrival_data(arrival, situation.in_force) if arrival.delays else None,
        "replay": read_replay(situation.site) if situation.rehearsal else None,
    }
    room = max(_MOST_DATA_BYTES - len(_as_json(data)), _LEAST_READINGS_BYTES)
    data["readings"] = readings_data(series, [mote.plan.number for mote in status.motes], calibration, room)
    coarse = f" This file holds means of {span(series.steps.width)}; for finer ones, make it with --since and --until."
    return {
        "zone": f"those of {zone}" if zone else "UTC",
        "detail": "" if series.is_exact else coarse,
        "data": data,
        "name": name,
        "headline": status_text.headline(status),
        "subtitle": status_text.subtitle(situation),
        "verdict": status_text.rig_verdict(situation),
        "is_emulated": situation.is_emulated,
        "worst": next((each.severity for each in status.findings), "ok"),
        "tiles": list(_tiles(status, [tally for row in tallies for tally in row], arrival)),
        "findings": [list(alike) for _, alike in groupby(status.findings, key=lambda finding: finding.kind)],
        "plan_lines": [*_routine(situation.in_force), *status_text.plan_lines(status)] if situation.plans else [],
        "times": f"{full_time(times.start, zone)} to {full_time(times.stop, zone)}" if times else "",
        "column": "an epoch" if columns.width == period else span(columns.width),
        "arrival": _arrival_in_words(situation, arrival) if arrival.delays else "",
    }


def _layout(site: Site) -> Layout:
    return site.layout if any(site.settings.tour.files) else Layout()


def _aerial(picture: Picture, status: Status, tour: list[list[float]]) -> dict[str, Any]:
    from basestation.reporting.aerial import aerial_data  # Pillow and pyproj are slow to import

    situation = status.situation
    frame_crs = situation.in_force.crs if situation.plans else situation.site.field.frame.crs
    places = np.array([*(mote.plan.position for mote in status.motes if mote.plan.position), *tour])
    return aerial_data(picture.path, places, frame_crs, picture.crs or situation.site.settings.field.crs)


def _tiles(status: Status, tallies: Sequence[Tally], arrival: Arrival) -> Iterator[Tile]:
    situation, motes = status.situation, len(status.in_service)
    if situation.collected is None:
        yield Tile(f"{motes:,}", f"mote{'s' * (motes != 1)}, none heard from yet")
    else:
        yield Tile(f"{status.counts['ok']:,} of {motes:,}", "motes are well")
    if expected := sum(tally.expected for tally in tallies):
        arrived = expected - sum(tally.missing for tally in tallies)
        yield Tile(percent(arrived, expected), f"of {counted(expected, 'sample')} arrived")
    if arrival.delays:
        share = percent(arrival.on_time, len(arrival.delays))
        yield Tile("≈ " * arrival.is_estimate + share, "of those came on time")
    elif situation.plans:
        table = situation.in_force.timetable
        yield Tile(span(table.tour_s), f"for a tour, every {span(table.every_s)}")
    if first := status.first_battery():
        yield Tile(counted(round(first[0]), "day"), f"until the first battery is spent ({first[1]})")


def _routine(plan: Deployment) -> Iterator[str]:
    table, metres = plan.timetable, sum(starmap(math.dist, pairwise(plan.tour)))
    yield f"sources sample every {span(plan.period_s)}, and a tour starts every {span(table.every_s)}"
    yield f"the tour is {metres:,.0f} m long with {counted(len(plan.stops), 'stop')}, and takes {span(table.tour_s)}"


def _arrival_in_words(situation: Situation, arrival: Arrival) -> str:
    text = (
        f"Half took {span(arrival.quantile(0.5))} or less, and the slowest {span(arrival.delays[-1])}. "
        f"On time is within the deadline of {span(situation.in_force.timetable.every_s)}, plus one period."
    )
    return text + f" Estimated from {len(arrival.delays):,} samples in evenly spaced epochs." * arrival.is_estimate


def _as_json(data: dict[str, Any]) -> str:
    """With no < in it, so that nothing in the data can end its element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _render(contents: dict[str, Any]) -> str:
    def read(name: str) -> str:
        return (_PAGE / name).read_text(encoding="utf-8")

    script = '"use strict";\n' + "\n".join(read(f"{name}.js") for name in _SCRIPTS)
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["printable"] = printable
    data = _as_json(contents["data"])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = environment.from_string(read("report.html"))
    return template.render(contents, json=data, script=script, script_digest=digest, style=read("report.css"))
