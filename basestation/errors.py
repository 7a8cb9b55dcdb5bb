"""The errors that a command prints as one message, with no traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class WaymoteError(Exception):
    """The job could not be done. The message says what is wrong, where, and what to do. Exit status 1."""


class InputError(WaymoteError, ValueError):
    """A file, option or argument cannot be used as given. Exit status 2."""


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put `where` before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
