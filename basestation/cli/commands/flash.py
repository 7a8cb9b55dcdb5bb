"""waymote flash: make a board one of the site's motes."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from basestation.errors import InputError, WaymoteError

if TYPE_CHECKING:
    from basestation.provisioning.flashing import Outcome


def register(app: typer.Typer) -> None:
    app.command()(flash)


def flash(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A site that has a plan.")],
    mote: Annotated[str | None, typer.Option(metavar="ID", help="The mote that the board is to be.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Flash boards one after another, as you plug them in.")] = False,
    model: Annotated[
        str | None, typer.Option("--board", metavar="MODEL", help="With --all, where boards differ: only this model.")
    ] = None,
    port: Annotated[
        str | None, typer.Option("--port", metavar="PORT", help="The board's serial port. Default: look for it.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="Write the files here, and touch no board.")
    ] = None,
    image: Annotated[
        Path | None, typer.Option(metavar="FILE", help="First install this MicroPython: a .uf2 or .bin file.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Let a board that is another mote become this one, and lose its readings.")
    ] = False,
    sdi12_address: Annotated[
        str | None, typer.Option(metavar="OLD=NEW", help="Also give the SDI-12 probe at one address another.")
    ] = None,
    position: Annotated[
        str | None,
        typer.Option(metavar="X,Y", help="Where a relay that the site has no position for will be; or LAT,LON."),
    ] = None,
) -> None:
    """Put the firmware, a mote's keys and the plan on a board, and test its radio and sensors."""
    from basestation.provisioning.flashing import Flasher
    from basestation.provisioning.images import Image
    from basestation.provisioning.kit import Kit
    from basestation.provisioning.self_test import address_change
    from basestation.provisioning.usb import Socket
    from basestation.site.folder import Site

    if (mote is None) != every:
        raise InputError("Give either --mote ID, for one board, or --all, for a box of them.")
    if output and (every or port or image or replace):
        raise InputError(
            "--output writes one mote's files to a folder. Leave out --all, --port, --image and --replace."
        )
    if model and not every:
        raise InputError("--board chooses among the motes of --all. One mote's model is in the site's files.")
    if position is not None and every:
        raise InputError("--position is one relay's. Give --mote ID, not --all.")
    kit = Kit(Site.open(site), position)
    if sdi12_address is not None and (every or output):
        raise InputError("--sdi12-address is for the probe on one board. Leave out --all and --output.")
    chosen = None if mote is None else kit.mote(mote)
    change = address_change(sdi12_address, kit.plan.channels_of(chosen)) if chosen and sdi12_address is not None else ()
    for warning in kit.warnings():
        _say(f"Warning: {warning}")
    if chosen and output:
        files = kit.write_folder(chosen, output)
        size = sum(map(len, files.values())) / 1000
        print(f"Wrote {chosen.id}'s {len(files)} files, {size:.0f} kB, to {output}. They hold keys: keep them private.")
        return
    board = kit.board_of(chosen or kit.with_model(model)[0])
    flasher = Flasher(kit, Socket(board.port, port), _say, Image(image, board) if image else None, replace)
    outcomes = [flasher.flash(chosen, change)] if chosen else flasher.flash_all(model)
    failed = [outcome.mote.id for outcome in map(_show, outcomes) if not outcome.passed]
    if failed:
        raise WaymoteError(
            f"The self-test failed on {', '.join(failed)}. Mend what it names, and flash again to retest."
        )


def _show(outcome: Outcome) -> Outcome:
    kept = " Its readings were kept." if outcome.kept_log else ""
    print(f"This board is now {outcome.mote.id}: label it. Every file was verified.{kept}")
    width = max(len(result.subject) for result in outcome.results)
    for result in outcome.results:
        print(f"  {result.subject:{width}}  {result.verdict:8}  {result.detail}", flush=True)
    return outcome


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
