"""waymote backup: a copy of a site that works in its place."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(backup)


def backup(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A site folder. The collector may be running.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="A new folder.", show_default=False)],
) -> None:
    """Make a consistent copy of a whole site, with its keys."""
    from basestation.site.folder import Site
    from basestation.store.backup import back_up

    for warning in back_up(Site.open(site), output):
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"Copied {site} to {output}. It is a working site, keys included, so keep it private.")
