"""The base station's time: who vouches for it, and how wrong it may be by now.

A Pi with no network boots with a time that looks right and is stale. So the system's clock counts only while NTP, an
RTC or the operator stands behind it. Once known, the time is carried on the monotonic clock.
"""

import ctypes
import sys
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from basestation.collection.devices.fix import Fix
from basestation.hardware.base_clock import GPS_DELAY_MS

RELEASE_MS = 1_796_083_200_000  # 2026-12-01. An earlier time is a stale clock, or a receiver whose week has wrapped.
GPS, NTP, RTC, OPERATOR = "GPS", "NTP", "the real-time clock", "the operator"
REMEDY = "Connect a GPS receiver, a network or a real-time clock; or check `date -u` and collect with --trust-clock."

DRIFT_PPM = 50
_FIXES_IN_A_ROW = 3
_FIXES_KEPT = 32
_GPS_JUMP_MS = 1500
# Satellites tell the count of leap seconds every 12.5 minutes. Until then a receiver uses the one that it was made
# with, and three have been added since 2009. A larger error shows when motes' clocks are compared with it.
_LEAP_BROADCAST_MS, _LEAP_ERROR_MS = 750_000, 3000
_NTP_ERROR_MS = 10
_SET_BY_HAND_MS = 2000
_TIME_ERROR = 5  # what adjtimex returns for a clock that nothing keeps in step


def monotonic_ms() -> int:
    """It goes on counting while a laptop is suspended, where the system has such a clock."""
    return time.clock_gettime_ns(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)) // 1_000_000


@dataclass(frozen=True)
class Claim:
    """At `made_at` on the monotonic clock, `source` said that it was `unix_ms`."""

    source: str
    made_at: int
    unix_ms: int
    error_ms: int

    @property
    def runs_free(self) -> bool:
        """Nothing holds such a clock to true time, so it drifts from one collection to the next."""
        return self.source in (RTC, OPERATOR)

    def time_at(self, now: int) -> int:
        return self.unix_ms + now - self.made_at

    def error_at(self, now: int) -> int:
        return self.error_ms + max(now - self.made_at, 0) * DRIFT_PPM // 1_000_000


def better(held: Claim | None, offered: Claim | None) -> Claim | None:
    """The one with the smaller error. But a source may always correct itself."""
    if offered is None or offered.unix_ms < RELEASE_MS:
        return held
    now = offered.made_at
    if held is None or offered.error_ms <= held.error_at(now):
        return offered
    disagrees = abs(offered.unix_ms - held.time_at(now)) > offered.error_ms + held.error_at(now)
    return offered if disagrees and offered.source == held.source else held


class GpsTime:
    """Believes three 3D fixes in a row that agree. Of the latest fixes, it goes by the one that came soonest."""

    def __init__(self) -> None:
        self._offsets: deque[int] = deque(maxlen=_FIXES_KEPT)
        self._last_ms = 0
        self._tracked_ms = 0

    def claim(self, fix: Fix, now: int) -> Claim | None:
        if fix.lat_lon is None:
            self._offsets.clear()
        if fix.lat_lon is None or fix.unix_ms is None or fix.unix_ms == self._last_ms:
            return None
        offset = fix.unix_ms - now
        if not fix.is_3d or (self._offsets and abs(offset - self._offsets[-1]) > _GPS_JUMP_MS):
            self._offsets.clear()
        if fix.is_3d:
            self._tracked_ms += min(fix.unix_ms - self._last_ms, 5000) if self._offsets else 0
            self._offsets.append(offset)
            self._last_ms = fix.unix_ms
        if len(self._offsets) < _FIXES_IN_A_ROW:
            return None
        error_ms = GPS_DELAY_MS + (_LEAP_ERROR_MS if self._tracked_ms < _LEAP_BROADCAST_MS else 0)
        return Claim(GPS, now, now + max(self._offsets) + GPS_DELAY_MS, error_ms)


class _Timex(ctypes.Structure):
    _fields_ = (
        ("modes", ctypes.c_uint),
        *((name, ctypes.c_long) for name in ("offset", "frequency", "most_error_us")),
        ("rest", ctypes.c_char * 256),
    )


def ntp_error_ms() -> int | None:
    """The kernel's own bound, which chrony, ntpd and systemd-timesyncd all keep up. None if it is not in step."""
    if sys.platform != "linux":
        return None
    state = _Timex()
    if not 0 <= ctypes.CDLL(None).adjtimex(ctypes.byref(state)) < _TIME_ERROR:
        return None
    return _NTP_ERROR_MS + int(state.most_error_us) // 1000


def ntp_claim(now: int) -> Claim | None:
    error_ms = ntp_error_ms()
    return None if error_ms is None else Claim(NTP, now, system_ms(), error_ms)


def rtc_claim(now: int, root: Path = Path("/")) -> Claim | None:
    """One that lost its battery starts again from 1970, and then disagrees with the system's clock."""
    unix_ms = system_ms()
    for path in sorted(root.glob("sys/class/rtc/rtc*/since_epoch")):
        try:
            if abs(int(path.read_text()) * 1000 + 500 - unix_ms) <= _SET_BY_HAND_MS:
                return Claim(RTC, now, unix_ms, _SET_BY_HAND_MS)
        except (OSError, ValueError):
            continue
    return None


def operator_claim(now: int) -> Claim:
    return Claim(OPERATOR, now, system_ms(), _SET_BY_HAND_MS)


def system_ms() -> int:
    return time.time_ns() // 1_000_000
