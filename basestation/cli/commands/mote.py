"""waymote mote: add, move or retire a mote, or replace its board."""

from pathlib import Path
from typing import Annotated

import typer

_POSITION = "Its position: LAT,LON or X,Y, like the other motes."

Folder = Annotated[Path, typer.Argument(metavar="SITE", help="A site folder.")]
Id = Annotated[str, typer.Argument(metavar="ID", help="The mote.")]
Date = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="When it is done in the field, in the site's time zone. Default: for move and retire, when the new plan "
        "takes effect; otherwise now.",
    ),
]
Note = Annotated[str, typer.Option(metavar="TEXT", help="Kept with the change in history.csv.")]
Cells = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="COLUMN=VALUE", help="Its own CHANNEL.OPTION or board.KEY. Repeat it for more."),
]
Effective = Annotated[str | None, typer.Option(metavar="TIME", help="When the new plan takes effect, as for plan.")]


def register(app: typer.Typer) -> None:
    mote = typer.Typer(no_args_is_help=True, help="Add, move, retire or replace a mote.", rich_markup_mode=None)
    for command in (add, move, retire, replace):
        mote.command()(command)
    app.add_typer(mote, name="mote")


def add(
    site: Folder,
    mote: Id,
    at: Annotated[str, typer.Option(metavar="POSITION", help=_POSITION)],
    relay: Annotated[bool, typer.Option("--relay", help="It has no sensors, and only passes data on.")] = False,
    group: Annotated[str, typer.Option(metavar="NAME", help="Its group, for aggregate channels.")] = "",
    channels: Annotated[
        list[str] | None,
        typer.Option("--channel", metavar="NAME", help="Give it a channel that only some motes have. Repeatable."),
    ] = None,
    options: Cells = None,
    date: Date = None,
    note: Note = "",
    effective: Effective = None,
) -> None:
    """Add a mote, or bring a retired one back, and plan again."""
    from basestation.cli.mote_changes import MoteChange

    MoteChange.of(site, mote, date, note, effective).add(at, relay, group, options or (), channels or ())


def move(
    site: Folder,
    mote: Id,
    to: Annotated[str, typer.Option(metavar="POSITION", help=_POSITION)],
    date: Date = None,
    note: Note = "",
    effective: Effective = None,
) -> None:
    """Give a mote a new position, and plan again."""
    from basestation.cli.mote_changes import MoteChange

    MoteChange.of(site, mote, date, note, effective).move(to)


def retire(site: Folder, mote: Id, date: Date = None, note: Note = "", effective: Effective = None) -> None:
    """Plan again without a mote. Its readings stay."""
    from basestation.cli.mote_changes import MoteChange

    MoteChange.of(site, mote, date, note, effective).retire()


def replace(
    site: Folder, mote: Id, options: Cells = None, date: Date = None, note: Note = "", effective: Effective = None
) -> None:
    """Note that a mote gets a new board, and say what the old one still holds."""
    from basestation.cli.mote_changes import MoteChange

    MoteChange.of(site, mote, date, note, effective).replace(options or ())
