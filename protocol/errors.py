"""The errors of the protocol layer."""


class Malformed(ValueError):
    """Bytes that are not what the format allows. Every parser refuses with this, and with nothing else."""


class RadioError(OSError):
    """A radio module did not do as it was told. The loop starts it afresh."""
