"""Runs mote_firmware/self_test.py on a board, and puts its results into words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

from basestation.provisioning.repl import BoardError, Repl
from basestation.site.deployment import ChannelPlan


@dataclass(frozen=True)
class Result:
    subject: str
    verdict: Literal["ok", "untested", "FAILED"]
    detail: str


def self_test(repl: Repl, channels: Sequence[ChannelPlan]) -> list[Result]:
    try:
        return worded(repl.call("self_test"), channels)
    except BoardError as error:
        return [Result("firmware", "FAILED", str(error))]


def worded(told: Mapping[str, Any], channels: Sequence[ChannelPlan]) -> list[Result]:
    results = [_radio(*told["radio"])]
    results += map(_channel, channels, told["channels"])  # a relay tells of none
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


def _channel(channel: ChannelPlan, told: int | str) -> Result:
    if not channel.sensor:
        return Result(channel.name, "untested", "the channel has no sensor")
    if isinstance(told, str):
        return Result(channel.name, "FAILED", told)
    return Result(channel.name, "ok", f"{Decimal(told).scaleb(-channel.decimals):f}")
