"""waymote redate: say how wrong the time was, where no clock can tell."""

from pathlib import Path
from typing import Annotated

import typer

from basestation.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(redate)


_MOST_S = 100 * 365 * 86_400
_BY = "True time less the time that the motes were given, such as -1h if that was an hour ahead. `auto` takes it back."


def redate(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A site folder.")],
    stretch: Annotated[int | None, typer.Option(metavar="N", help="Its number in the list.")] = None,
    by: Annotated[str | None, typer.Option(metavar="OFFSET", help=_BY)] = None,
) -> None:
    """List the stretches of time that may have had a wrong clock, or state how wrong it was in one."""
    from contextlib import closing

    from basestation.collection.locks import collector_lock
    from basestation.reporting.health.clocks import stretch_in_words
    from basestation.site.folder import Site
    from basestation.store.database import reading
    from basestation.store.redating import past_stretches, state_offset
    from basestation.store.store import Store

    opened = Site.open(site)
    if (stretch is None) != (by is None):
        raise InputError("Give both --stretch and --by, or neither to list the stretches.")
    if stretch is not None and by is not None:
        offset_ms = _offset_ms(by)
        with collector_lock(opened).held(), closing(Store(opened.database_path)) as store:
            state_offset(store, stretch, offset_ms)
        print("The readings have been filed again. Export them again.")
    with reading(opened.database_path) as database:
        print("\n".join(map(stretch_in_words, past_stretches(database))) or "No clock has been put right or lost.")


def _offset_ms(text: str) -> int | None:
    from basestation.errors import located
    from basestation.quantities import DURATION

    if text == "auto":
        return None
    with located("--by"):
        size_s = 0 if text == "0" else DURATION.parse(text.removeprefix("-").removeprefix("+"))
        if size_s > _MOST_S:
            raise InputError(f"{text} is over 100 years.")
    return round(size_s * (-1000 if text.startswith("-") else 1000))
