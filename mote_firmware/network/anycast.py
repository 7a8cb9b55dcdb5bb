"""A mote's part in an area anycast. This and protocol/anycast.py are in the heap only while there is one."""

import sys

from mote_firmware.clock import Clock
from mote_firmware.network.scanner import NEVER
from protocol.anycast import LONGEST_SESSION_S, Session, hop_ms, is_call
from protocol.link import Link
from protocol.messages import Beacon
from protocol.slice import Epochs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.network.survey import Survey
    from protocol.link import Task


def join(survey: "Survey", link: Link, clock: Clock, call: Beacon) -> None:
    """A call that was recorded, and is played back on another day, wakes nobody who knows the time."""
    age_s = (clock.time(link.now) - clock.error_ms(link.now)) // 1000 - call.route_time if clock.is_set else 0
    if is_call(call) and age_s < LONGEST_SESSION_S:
        left_s, repeats = call.anycast[:2]
        survey.anycast_at, survey.anycast = link.now, [call.route_time, link.now + 1000 * left_s, repeats]
        survey.session = Session(link, survey.position, *survey.anycast)
        survey.session.last_joined_s = left_s
    elif not survey.session:
        _unload()


def attend(survey: "Survey", link: Link, clock: Clock, epochs: Epochs, until: int) -> "Task[None]":
    """Until the session ends, or `until`: samples and rounds go on as ever."""
    session = survey.session = survey.session or Session(link, survey.position, *survey.anycast)
    yield from session.attend(until, lambda now: epochs.busy_for(clock.time(now), hop_ms(link)) if clock.is_set else 0)
    if not session.is_over:
        return
    survey.anycast_at, survey.session = NEVER, None
    if session.later_call:
        join(survey, link, clock, session.later_call)
        return
    if session.repeats > 0 and epochs.is_sparse and clock.is_set:  # when the neighbours next open their beacon slots
        survey.anycast = [
            session.number + epochs.cycle_ms // 1000,
            session.until + epochs.cycle_ms,
            session.repeats - 1,
        ]
        survey.anycast_at = clock.uptime_at(survey.anycast[0] * 1000)
    _unload()


def _unload() -> None:
    for package in "mote_firmware.network", "protocol":
        if sys.modules.pop(package + ".anycast", None):
            delattr(sys.modules[package], "anycast")
