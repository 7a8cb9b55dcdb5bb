"""The rig's commands, which the waymote command finds through an entry point. One module each, with register(app)."""

import pkgutil
from importlib import import_module

import typer


def register(app: typer.Typer) -> None:
    for module in pkgutil.iter_modules(__path__, __name__ + "."):
        import_module(module.name).register(app)
