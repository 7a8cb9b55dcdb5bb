"""The rig's commands, which the waymote command finds through an entry point."""

import typer


def register(app: typer.Typer) -> None:
    """Add the rig's commands."""
