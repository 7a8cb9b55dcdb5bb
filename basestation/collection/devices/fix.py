"""What a GPS receiver reports, however it is connected."""

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Fix:
    """With no `lat_lon`, the receiver says that it has no fix."""

    lat_lon: tuple[float, float] | None = None
    unix_ms: int | None = None
    is_3d: bool = False


class Receiver(Protocol):
    """No method waits. One that loses its device goes on trying to get it back."""

    name: str
    trouble: str
    """Why nothing can be read from it at present. Empty while all is well."""

    def fileno(self) -> int | None: ...
    def read(self, now: int) -> list[Fix]: ...
    def close(self) -> None: ...


class Lines:
    """Cuts a stream into lines, in bounded memory."""

    def __init__(self, longest: int) -> None:
        self._longest = longest
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, partial = (self._partial + data).split(b"\n")
        self._partial = partial[-self._longest :]
        return lines


def on_earth(lat: float, lon: float) -> tuple[float, float] | None:
    return (lat, lon) if abs(lat) <= 90 and abs(lon) <= 180 else None
