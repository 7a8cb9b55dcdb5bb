"""Emulated SDI-12 probes for the channels of a plan, which give the built-in driver what the rig's sensors measure."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from basestation.hardware.probes import SDI_12
from basestation.site.deployment import ChannelPlan, Deployment
from protocol import counters

_DIGITS = 7  # the most that SDI-12 allows
_FAILED = -9999
_WARM_UP_MS = 245  # a TEROS 12's


@dataclass(frozen=True)
class Sdi12Probe:
    channels: Sequence[ChannelPlan]

    def described(self, index: int) -> dict[str, Any]:
        """For hil/target/serial_probes.py and rp2040/chip/sdi12.mjs, which ask for its values by that index."""
        options = self.channels[0].options
        address, _, invert = options["request"]
        warm_up_ms = min(options["warm_up_ms"], _WARM_UP_MS)
        line = {"wire": options["wire"][1:], "address": address, "invert": invert, "warm_up_ms": warm_up_ms}
        return {"kind": "sdi12", "index": index, **line}

    def measure(self, sense: Callable[[str, int], int | None]) -> list[str]:
        """Its values as it sends them: the numbers that each channel's scale and offset turn into what is sensed."""
        texts = ["+0"] * max(channel.options["position"] for channel in self.channels)
        for channel in self.channels:
            options, value = channel.options, sense(channel.name, channel.decimals)
            number = Decimal(options["errors"][0])
            if value is not None:
                number = Decimal(value).scaleb(-channel.decimals) - Decimal(options.get("offset", 0))
                number /= Decimal(options.get("scale", 1)) or 1
            places = _DIGITS - max(number.adjusted() + 1, 1)
            texts[options["position"] - 1] = f"{round(number, places).normalize():+f}"
        return texts


def probes_for(channels: Iterable[ChannelPlan]) -> list[Sdi12Probe]:
    by_place: dict[object, list[ChannelPlan]] = {}
    for channel in channels:
        if channel.sensor == SDI_12:
            by_place.setdefault((channel.options["wire"][1], channel.options["request"][0]), []).append(channel)
    return list(map(Sdi12Probe, by_place.values()))


def with_emulated_probes(deployment: Deployment) -> tuple[Deployment, set[str]]:
    """The plan with an error value for each probe to give in a gap, and the channels that can keep their drivers.

    A trace cannot give two channels one value of a probe, and an emulated probe knows one command.
    """
    kept = {channel.name for channel in deployment.channels if channel.sensor in (SDI_12, counters.DRIVER)}
    serial = {channel.name for channel in deployment.channels if channel.sensor == SDI_12}
    for probe in (probe for mote in deployment.motes for probe in probes_for(deployment.channels_of(mote))):
        positions = set()
        for channel in probe.channels:
            options = channel.options
            if options["position"] in positions or options["request"] != probe.channels[0].options["request"]:
                kept.discard(channel.name)
            positions.add(options["position"])

    def completed(name: str, options: Any) -> Any:
        return {**options, "errors": options.get("errors") or [_FAILED]} if name in serial else options

    channels = tuple(replace(each, options=completed(each.name, each.options)) for each in deployment.channels)
    motes = tuple(
        replace(mote, options={name: completed(name, own) for name, own in mote.options.items() if name in kept})
        for mote in deployment.motes
    )
    return replace(deployment, channels=channels, motes=motes), kept
