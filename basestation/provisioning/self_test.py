"""Runs mote_firmware/self_test.py on a board, and puts its results into words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

from basestation.errors import InputError, located
from basestation.hardware.probes import SDI_12, sdi_12_address
from basestation.provisioning.repl import BoardError, Repl
from basestation.site.deployment import ChannelPlan
from basestation.wording import printable
from protocol import counters


@dataclass(frozen=True)
class Result:
    subject: str
    verdict: Literal["ok", "found", "untested", "FAILED"]
    detail: str


def address_change(text: str, channels: Sequence[ChannelPlan]) -> tuple[str, str]:
    with located(f"--sdi12-address {text}"):
        old, equals, new = text.partition("=")
        if not equals or old == new:
            raise InputError("give the probe's address and a new one, such as 0=1.")
        if all(channel.sensor != SDI_12 for channel in channels):
            raise InputError(
                "this mote has no SDI-12 channel, so the bus's pins are not known. Add one, and plan again."
            )
        return sdi_12_address(old), sdi_12_address(new)


def self_test(repl: Repl, channels: Sequence[ChannelPlan], change: Sequence[str] = ()) -> list[Result]:
    """`change` is an SDI-12 probe's address and the one to give it first."""
    try:
        return worded(repl.call("self_test", *change), channels)
    except BoardError as error:
        return [Result("firmware", "FAILED", str(error))]


def worded(told: Mapping[str, Any], channels: Sequence[ChannelPlan]) -> list[Result]:
    results = [_radio(*told["radio"])]
    if told["change"] is not None:
        results.append(Result("address", "FAILED" if told["change"] else "ok", told["change"] or "it was changed"))
    results += [
        Result(bus, "found", printable(", ".join(found)) or "nothing") for bus, found in sorted(told["buses"].items())
    ]
    results += map(_channel, channels, told["channels"])  # a relay tells of none
    if told.get("clock"):
        results += _clock(*told["clock"])
    if told["battery_mv"]:
        results.append(Result("supply", "ok", f"{told['battery_mv'] / 1000:.2f} V"))
    return results


def _radio(answered: bool | None, setup: str, error: str) -> Result:
    if error:
        return Result("radio", "FAILED", error)
    if answered is None:
        return Result("radio", "untested", "this kind answers no questions")
    if not answered:
        return Result("radio", "untested", "no answer: check its wiring, unless you left its mode pins out on purpose")
    return Result("radio", "ok", setup)


def _clock(error: str, closes_switch: bool) -> list[Result]:
    """USB powers the board whatever the switch does, so only its line can be seen."""
    if error:
        return [Result("clock", "FAILED", error)]
    switch = Result("switch", "ok", "the alarm pulls its line low")
    if not closes_switch:
        switch = Result("switch", "FAILED", "the alarm pin does not follow the chip's alarm: check that line")
    return [Result("clock", "ok", "it runs, and its alarm rings"), switch]


def _channel(channel: ChannelPlan, told: int | str) -> Result:
    if not channel.sensor:
        return Result(channel.name, "untested", "the channel has no sensor")
    if isinstance(told, str):
        return Result(channel.name, "FAILED", told)
    if channel.sensor == counters.DRIVER:
        return Result(channel.name, "ok", f"the counter runs, and stands at {told % counters.WRAP}")
    return Result(channel.name, "ok", f"{Decimal(told).scaleb(-channel.decimals):f}")
