"""Where the base station is and what time it is, from whatever it has to go by."""

import logging
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from basestation.collection import timekeeping
from basestation.collection.devices.fix import Fix, Receiver
from basestation.collection.devices.gpsd import Gpsd
from basestation.collection.devices.nmea import NmeaPort
from basestation.collection.itinerary import Point
from basestation.collection.moment import Moment
from basestation.collection.timekeeping import RELEASE_MS, Claim, GpsTime
from basestation.errors import InputError
from basestation.readers.frame import WGS84
from basestation.site.deployment import current_deployment
from basestation.site.folder import Site
from basestation.store.database import reading
from basestation.wording import full_time, iso_time

if TYPE_CHECKING:
    from basestation.collection.devices.autopilot import Autopilot

log = logging.getLogger("waymote.collector")

LOCAL_GPSD = "127.0.0.1:2947"
_STALE_MS = 10_000
_ASK_NTP_MS = 16_000
_GRACE_MS = 8000  # for three fixes to come, before anyone is warned
_WARN_MS = 600_000
_STEP_MS = 1000
# gpsd adds 1024 weeks to a date that it finds too old. That mends an old receiver, but puts a replayed log years ahead.
_LONGEST_ABSENCE_MS = 400 * 86_400_000


def open_receiver(name: str) -> Receiver | None:
    """`name` is what --gps was given."""
    if name == "none":
        return None
    address = re.fullmatch(r"\[?([^/]+?)\]?:(\d{1,5})", LOCAL_GPSD if name == "gpsd" else name)
    if address and 0 < int(address[2]) < 65_536:
        return Gpsd(address[1], int(address[2]))
    if name.startswith("/dev/") or Path(name).is_char_device():
        return NmeaPort(name)
    raise InputError(f"--gps {name}: give gpsd, gpsd's HOST:PORT, a serial port such as /dev/ttyACM0, or none.")


def open_autopilot(name: str) -> "Autopilot":
    """`name` is what --autopilot was given. Only then is pymavlink needed."""
    from basestation.autopilot.connection import connection_to
    from basestation.collection.devices.autopilot import Autopilot

    return Autopilot(connection_to(name))


def last_known_ms(site: Site) -> int:
    """A Pi's own clock stands still while it is off, so it may be far behind its site's last plan or collection."""
    with reading(site.database_path) as database:
        met = database.execute("SELECT time FROM contacts ORDER BY rowid DESC LIMIT 1").fetchone() or (0,)
    return max(RELEASE_MS, 1000 * int(met[0]), 1000 * current_deployment(site).start_s)


def projection(crs: str) -> Callable[[float, float], Point]:
    """From latitude and longitude to the plan's metres. Unlike `Frame`, it does without numpy and its memory."""
    from pyproj import Transformer

    transformer = Transformer.from_crs(WGS84, crs, always_xy=True)
    return lambda lat, lon: transformer.transform(lon, lat)


class Positioning:
    """The collector's time and place. Times are the link's ms."""

    def __init__(self, receiver: Receiver | None, crs: str | None, claim: Claim | None) -> None:
        self.receiver = receiver
        self.claim: Claim | None = None
        self.fix = Fix()
        self.last_known_ms = RELEASE_MS
        """A time that is known to have passed."""
        self._gps_time = GpsTime()
        self._position: Point | None = None
        self._fixed_at = self._ntp_due = 0
        self._warning_due = _GRACE_MS if receiver else 0
        self._told = ""
        self.use_frame(crs)
        self._offer(claim)

    def use_frame(self, crs: str | None) -> None:
        self._project = projection(crs) if crs and self.receiver else None

    def at(self, now: int) -> Moment:
        position = self._position if now - self._fixed_at < _STALE_MS else None
        if self.claim:
            return Moment(self.claim.time_at(now), self.claim.error_at(now), position, self.claim.runs_free)
        return Moment(timekeeping.system_ms(), None, position)

    def bearing(self, target: Point) -> float:
        """Degrees from true north, which a map's grid may not point to. There must be a position."""
        assert self._position and self._project and self.fix.lat_lon
        (x, y), (lat, lon) = self._position, self.fix.lat_lon
        north_x, north_y = self._project(min(lat + 0.001, 90), lon)
        return math.degrees(math.atan2(target[0] - x, target[1] - y) - math.atan2(north_x - x, north_y - y)) % 360

    def update(self, now: int) -> None:
        """Take in what has arrived. It never waits."""
        for fix in self.receiver.read(now) if self.receiver else ():
            self.fix, self._fixed_at = fix, now
            place = self._project(*fix.lat_lon) if self._project and fix.lat_lon else None
            self._position = place if place and math.isfinite(sum(place)) else None
            self._offer(self._gps_time.claim(Fix() if self._doubt(now) else fix, now))
        if now >= self._ntp_due:
            self._ntp_due = now + _ASK_NTP_MS
            self._offer(timekeeping.ntp_claim(now))

    def tell(self, now: int) -> None:
        """Log what has changed."""
        state = self.gps_state(now)
        if state != self._told and (now >= _GRACE_MS or self._position or not self.receiver):
            self._told = state
            log.info("%s", state)
        if not self.claim and now >= self._warning_due:
            self._warning_due = now + _WARN_MS
            log.warning(
                "Nothing vouches for the time, so motes are given none, and uploads take longer to start. %s",
                timekeeping.REMEDY,
            )

    def gps_state(self, now: int) -> str:
        anyway = "With no position, it collects from whoever answers."
        if not self.receiver:
            return f"There is no GPS. {anyway}"
        if self.receiver.trouble:
            return f"{self.receiver.trouble} {anyway}"
        if not self.fix.lat_lon or now - self._fixed_at >= _STALE_MS:
            return f"{self.receiver.name} has no fix. {anyway}"
        state = f"{self.receiver.name} has a fix.{self._doubt(now)}"
        return state if self._project else f"{state} But nothing says where on Earth the site is. {anyway}"

    def _doubt(self, now: int) -> str:
        """Why the date of the latest fix is not believed. Empty if it is."""
        unix_ms, latest_ms = self.fix.unix_ms, max(self.at(now).unix_ms, self.last_known_ms)
        if unix_ms is None or RELEASE_MS <= unix_ms <= latest_ms + _LONGEST_ABSENCE_MS:
            return ""
        date = f" Its date, in {full_time(unix_ms // 1000)[:4]}, is not used:"
        if unix_ms < RELEASE_MS:
            return f"{date} it is too old to be true."
        return f"{date} it is over a year ahead of this computer's. If it is right, set that with `sudo date -u -s`."

    def _offer(self, offered: Claim | None) -> None:
        held, self.claim = self.claim, timekeeping.better(self.claim, offered)
        if not offered or self.claim is not offered:
            return
        step_ms = offered.unix_ms - held.time_at(offered.made_at) if held else 0
        if abs(step_ms) > _STEP_MS:
            log.warning("The time was put %+.1f s by %s.", step_ms / 1000, offered.source)
        elif not held or held.source != offered.source:
            log.info("It is %s, by %s, to %d ms.", iso_time(offered.unix_ms // 1000), offered.source, offered.error_ms)
