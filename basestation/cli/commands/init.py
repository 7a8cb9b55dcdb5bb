"""waymote init: make a site folder from a mote list."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from basestation.cli import reading
from basestation.wording import counted

if TYPE_CHECKING:
    from basestation.site.folder import Site

Text = str | None


def register(app: typer.Typer) -> None:
    app.command()(init)


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


def init(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The folder to make.")],
    field: Annotated[Path, _flag("--field", "FILE", "The motes: a table, a workbook, or a GPS or GIS file.")],
    radio_range: Annotated[Text, _flag("--range", "M", "The longest link between motes. Default: 150 m.")] = None,
    contact_range: Annotated[Text, _flag("--contact-range", "M", "How near the tour must pass. Default: 30 m.")] = None,
    speed: Annotated[Text, _flag("--speed", "M_PER_S", "The base station's speed. Default: 1 m/s.")] = None,
    deadline: Annotated[Text, _flag("--deadline", "TIME", "A tour starts this often. Default: 1h.")] = None,
    period: Annotated[Text, _flag("--period", "TIME", "Sources sample this often. Default: 10min.")] = None,
    channel: Annotated[
        list[str] | None,
        _flag("--channel", "SPEC", "NAME:DECIMALS:aggregate|raw[:SENSOR]. Repeatable. Default: temperature:2:raw."),
    ] = None,
    timezone: Annotated[Text, _flag("--timezone", "ZONE", "Of tours and times: Europe/Berlin. Default: UTC.")] = None,
    tour_time: Annotated[Text, _flag("--tour-time", "TIME", "The longest tour, if less than the deadline.")] = None,
    start: Annotated[Text, _flag("--start", "TIME", "When any one tour starts: 2027-04-01T09:00, local.")] = None,
    punctuality: Annotated[Text, _flag("--punctuality", "TIME", "How early or late a tour may start.")] = None,
    dock: Annotated[Text, _flag("--dock", "X,Y", "Where tours start; LAT,LON if the motes have those.")] = None,
    margin: Annotated[Text, _flag("--margin", "PERCENT", "Tour time kept spare. Default: 10%.")] = None,
    track: Annotated[Text, _flag("--track", "FILE", "A road, path or cable that the tour cannot leave.")] = None,
    paths: Annotated[Text, _flag("--paths", "FILE", "A network of paths that the tour cannot leave.")] = None,
    no_go: Annotated[Text, _flag("--no-go", "FILE", "Areas that the tour must stay out of.")] = None,
    boundary: Annotated[Text, _flag("--boundary", "FILE", "The area that the tour must stay inside.")] = None,
    clearance: Annotated[
        Text, _flag("--clearance", "M", "How far it keeps from those two. Default: rover 5 m, copter 10 m, person 0.")
    ] = None,
    vehicle: Annotated[Text, _flag("--vehicle", "KIND", "rover (default), copter or person.")] = None,
    altitude: Annotated[Text, _flag("--altitude", "M", "A copter's height. Default: 20 m.")] = None,
    radio: Annotated[Text, _flag("--radio", "MODEL", "transparent (default), hc12, e22, e220, rylr998, xbee.")] = None,
    region: Annotated[Text, _flag("--region", "NAME", "EU868, EU869 or US915. A LoRa radio needs one.")] = None,
    links: Annotated[Text, _flag("--links", "FILE", "Measured delivery rates between motes.")] = None,
    board: Annotated[Text, _flag("--board", "MODEL", "pico (default), pico-w, pico2, esp32 or esp32-s3.")] = None,
    battery: Annotated[Text, _flag("--battery", "MAH", "A mote's battery. Default: 2500 mAh.")] = None,
    sleep: Annotated[
        Text,
        _flag(
            "--sleep",
            "HOW",
            "How motes rest. off: they switch off, which needs a clock chip and a supply switch, and a battery lasts "
            "years. deep: likewise, on an ESP32. light (default) or plain: they stay powered.",
        ),
    ] = None,
    objective: Annotated[Text, _flag("--objective", "NAME", "lifetime (default) or total.")] = None,
    crs: reading.CrsOption = None,
    column: reading.ColumnOption = None,
    layer: reading.LayerOption = None,
    encoding: reading.EncodingOption = None,
    decimal: reading.DecimalOption = None,
    skip_incomplete: reading.SkipIncompleteOption = None,
) -> None:
    """Make a site folder from a list of motes. Every setting can be changed later in SITE/site.toml."""
    from basestation.readers.field import read_field
    from basestation.site.flags import settings_from_flags
    from basestation.site.folder import create_site
    from basestation.site.layout import read_layout
    from basestation.site_planning.sensing import column_warnings

    tour = {"speed": speed, "deadline": deadline, "tour_time": tour_time, "start": start, "margin": margin}
    tour["punctuality"] = punctuality
    ground = {"dock": dock, "contact_range": contact_range, "track": track, "no_go": no_go, "boundary": boundary}
    flags: dict[str, dict[str, Text]] = {
        "field": {"timezone": timezone},
        "tour": tour | ground | {"vehicle": vehicle, "altitude": altitude, "paths": paths, "clearance": clearance},
        "radio": {"model": radio, "range": radio_range, "region": region, "links": links},
        "board": {"model": board, "battery": battery, "sleep": sleep},
        "sampling": {"period": period},
        "planning": {"objective": objective or "lifetime"},
    }
    settings = settings_from_flags(flags, channel or [])
    options = reading.read_options(crs, column, layer, encoding, decimal, skip_incomplete)
    motes = read_field(field, options)
    reading.print_notes(motes.notes)
    layout = read_layout(Path(), settings, motes, options)
    reading.print_notes(layout.notes)
    made = create_site(site, motes, settings, layout)
    reading.print_notes(column_warnings(made, motes))
    _print_summary(made)


def _print_summary(site: "Site") -> None:
    from basestation.quantities import DURATION

    field, settings = site.field, site.settings
    sources, placed = int(field.is_source.sum()), field.positions[field.has_position]
    width, height = placed.max(axis=0) - placed.min(axis=0)
    relays = f" and {counted(len(field) - sources, 'relay')}" if sources < len(field) else ""
    where = ""
    if field.frame.georeferenced:
        lat, lon = field.frame.to_lat_lon(placed[0])
        where = f", near {abs(lat):.3f} {'NS'[int(lat < 0)]} {abs(lon):.3f} {'EW'[int(lon < 0)]}"
    channels = ", ".join(f"{channel.name} ({channel.traffic})" for channel in settings.channels)
    print(f"Made {site.path}: {counted(sources, 'source')}{relays} over {width:,.0f} x {height:,.0f} m{where}.")
    print(f"Sampling every {DURATION.format(settings.sampling.period)}: {channels}.")
    print(f"A tour starts every {DURATION.format(settings.tour.deadline)}. All settings are in {site.settings_path}.")
    print(f"Next: waymote plan {shlex.quote(str(site.path))}")
