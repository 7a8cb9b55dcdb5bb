"""The errors that a command prints as one message, with no traceback."""


class WaymoteError(Exception):
    """The job could not be done. The message says what is wrong, where, and what to do. Exit status 1."""


class InputError(WaymoteError, ValueError):
    """A file, option or argument cannot be used as given. Exit status 2."""
