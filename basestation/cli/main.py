"""The entry point: gathers the commands, and turns errors into one message and an exit status."""

import atexit
import gc
import os
import pkgutil
import signal
import sys
from importlib import import_module
from importlib.metadata import entry_points, version
from typing import Annotated

import typer

from basestation.cli import commands
from basestation.errors import InputError, WaymoteError

# Help lists the commands in the order people need them; any other follows.
_PATH = ("demo", "init", "plan", "compare", "mission", "rehearse", "flash", "collect", "status", "report", "export")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"waymote {version('waymote')}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)

    @app.callback()
    def waymote(
        _: Annotated[bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show it.")] = False,
    ) -> None:
        """Collect every reading from a sensor field that has no network. Start with: waymote demo"""

    for module in pkgutil.iter_modules(commands.__path__, commands.__name__ + "."):
        import_module(module.name).register(app)
    for entry in entry_points(group="waymote.commands"):
        entry.load().register(app)
    app.registered_commands.sort(key=lambda command: _rank(command.name or getattr(command.callback, "__name__", "")))
    return app


def _rank(name: str) -> int:
    return _PATH.index(name) if name in _PATH else len(_PATH)


def main() -> None:
    # As an exception, SIGTERM runs the same clean-up as Ctrl-C does.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    atexit.register(gc.freeze)  # or else Python takes a tenth of a second to free what SciPy and numba have loaded
    try:
        build_app()(prog_name="waymote")
    except BrokenPipeError:  # as in `waymote export | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (WaymoteError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
