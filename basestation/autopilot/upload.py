"""Puts a mission and its fence on a vehicle, and reads them back. Unlike a collector, it waits."""

import select
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from basestation.autopilot.link import Link
from basestation.autopilot.mission import Item, Mission, fence_items, home_item, items
from basestation.autopilot.transfer import FENCE, MISSION, Download, Transfer, Upload, difference
from basestation.errors import InputError, WaymoteError

Wait = Callable[[], int]
"""Returns when something may have arrived, or soon anyway, with the time in ms."""

FIRST_HEARTBEAT_MS = 8000
_ATTEMPTS = 3


def waiting_on(link: Link) -> Wait:
    def wait() -> int:
        descriptor = link.connection.fileno()
        select.select([] if descriptor is None else [descriptor], [], [], 0.05)
        return time.monotonic_ns() // 1_000_000

    return wait


def upload_mission(link: Link, mission: Mission, wait: Wait) -> None:
    """The fence goes first, so that the mission is never there without it. With none, the vehicle keeps its own."""
    now = wait()
    give_up = now + FIRST_HEARTBEAT_MS
    while trouble := link.trouble(now):
        if now > give_up:
            raise WaymoteError(f"{trouble} Is it switched on, and does it speak MAVLink on that port at that rate?")
        link.receive(now := wait())
    if link.is_armed:
        raise WaymoteError("The vehicle is armed, and a new mission could turn it at once. Disarm it first.")
    if link.vehicle not in (mission.vehicle, "vehicle"):
        raise InputError(f"The mission is for a {mission.vehicle}, and this is a {link.vehicle}. Nothing was sent.")
    mission = replace(mission, autopilot="ardupilot" if link.is_ardupilot else "px4")
    if mission.fence:
        _put(link, FENCE, [], fence_items(mission), wait)
    _put(link, MISSION, [home_item(mission)] * link.is_ardupilot, items(mission), wait)


def _put(link: Link, kind: int, home: Sequence[Item], wanted: Sequence[Item], wait: Wait) -> None:
    """ArduPilot puts its own home in place of ours."""
    for _ in range(_ATTEMPTS):
        _run(link, sending := Upload(link, kind, wait(), [*home, *wanted]), wait)
        _run(link, reading := Download(link, kind, wait()), wait)
        if not (fault := reading.fault or difference(wanted, reading.items[len(home) :])):
            return
    raise WaymoteError(
        f"The autopilot did not take the {'fence' if kind == FENCE else 'mission'} of {len(wanted)} items: "
        f"{sending.fault or fault}. It may now hold part of it, so do not set out until an upload has succeeded."
    )


def _run(link: Link, transfer: Transfer, wait: Wait) -> None:
    while not transfer.is_over:
        for message in link.receive(now := wait()):
            transfer.hear(message, now)
        transfer.tick(now)
