"""An emulated GPS receiver on a pty: the rig's time and its vehicle's position, in NMEA, once a second."""

from collections.abc import Callable

from basestation.collection.devices.nmea import checksum
from basestation.hardware.base_clock import GPS_DELAY_MS
from basestation.readers.frame import Frame
from basestation.wording import moment
from hil.field.terminal import NonBlockingTerminal
from hil.field.terrain import Point
from hil.field.timeline import Timeline

_MINUTE_PARTS = 100_000


def sentences(unix_s: int, lat: float, lon: float) -> bytes:
    when = moment(unix_s)
    place = f"{_angle(lat, 2)},{'NS'[lat < 0]},{_angle(lon, 3)},{'EW'[lon < 0]}"
    bodies = (
        f"GPGGA,{when:%H%M%S}.00,{place},1,08,1.0,0.0,M,0.0,M,,",
        "GPGSA,A,3,01,02,03,04,05,06,07,08,,,,,1.8,1.0,1.5",
        f"GPRMC,{when:%H%M%S}.00,A,{place},0.0,0.0,{when:%d%m%y},,,A",
    )
    return b"".join(b"$%s*%02X\r\n" % (body, checksum(body)) for body in map(str.encode, bodies))


def _angle(degrees: float, width: int) -> str:
    whole, parts = divmod(round(abs(degrees) * 60 * _MINUTE_PARTS), 60 * _MINUTE_PARTS)
    return f"{whole:0{width}}{parts / _MINUTE_PARTS:08.5f}"


class EmulatedGps(NonBlockingTerminal):
    def __init__(self, timeline: Timeline, origin_ms: int, crs: str, position: Callable[[], Point]) -> None:
        super().__init__()
        self._timeline = timeline
        self._origin_ms = origin_ms
        self._frame = Frame(crs)
        self._position = position

    def start(self) -> None:
        self._schedule(int(self._origin_ms + self._timeline.now) // 1000 + 1)

    def _schedule(self, unix_s: int) -> None:
        self._timeline.at(unix_s * 1000 + GPS_DELAY_MS - self._origin_ms, self._report, unix_s)

    def _report(self, unix_s: int) -> None:
        self.write(sentences(unix_s, *self._frame.to_lat_lon(self._position()).tolist()))
        self._schedule(unix_s + 1)
