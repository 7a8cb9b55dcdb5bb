"""Emulated SDI-12 and Modbus probes for the channels of a plan, which send what the rig's sensors measure.

A probe has only so many digits, and may send what its channel takes for an error. So the recorder is told what each
number that was sent stands for. That is worked out here, without the drivers' code.
"""

import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import Any

from basestation.hardware.probes import MODBUS, SDI_12
from basestation.site.deployment import ChannelPlan, Deployment
from protocol import counters

Sense = Callable[[str, int], int | None]
Show = Callable[[str, Decimal | None], None]

SERIAL = SDI_12, MODBUS
_DIGITS = 7  # the most that SDI-12 allows
_FAILED = -9999
_WARM_UP_MS = 245  # a TEROS 12's
_LARGEST_FLOAT = 3e38


@dataclass(frozen=True)
class Sdi12Probe:
    channels: Sequence[ChannelPlan]

    def described(self, index: int) -> dict[str, Any]:
        """For hil/target/serial_probes.py and rp2040/chip/sdi12.mjs, which ask for its values by that index."""
        address, _, invert = self.channels[0].options["request"]
        return {"kind": "sdi12", "address": address, "invert": invert, **_wired(self.channels[0], index)}

    def measure(self, sense: Sense, show: Show, *request: int) -> list[str]:
        """Its values as it sends them. Those that no channel reads are 1."""
        numbers = [Decimal(1)] * max(
            each.options.get(name, 0) for each in self.channels for name in ("position", "needs")
        )
        for channel in self.channels:
            if (number := _number_for(channel, sense)) is None:
                number = Decimal(channel.options["errors"][0])
            numbers[channel.options["position"] - 1] = round(number, _DIGITS - max(number.adjusted() + 1, 1))
        for channel in self.channels:
            is_measured = "needs" not in channel.options or numbers[channel.options["needs"] - 1] > 0
            show(channel.name, _meaning(channel, numbers[channel.options["position"] - 1]) if is_measured else None)
        return [f"{number.normalize():+f}" for number in numbers]


@dataclass(frozen=True)
class ModbusProbe:
    channels: Sequence[ChannelPlan]

    def described(self, index: int) -> dict[str, Any]:
        """For hil/target/serial_probes.py and rp2040/chip/modbus.mjs, which ask for its replies by that index."""
        address, *_, baud, parity = self.channels[0].options["request"]
        return {"kind": "modbus", "address": address, "baud": baud, "parity": parity, **_wired(self.channels[0], index)}

    def measure(self, sense: Sense, show: Show, *request: int) -> list[int]:
        """For a function, first register and count: the reply, without its address and CRC."""
        function = request[0]
        channel = next((each for each in self.channels if tuple(each.options["request"][1:4]) == request), None)
        if channel is None or (number := _number_for(channel, sense)) is None:
            return [function | 0x80, 2 if channel is None else 4]  # no such register, or the probe failed
        kind, size = channel.options["type"], 2 * request[2]
        if kind == "float32":
            data = struct.pack(">f", max(-_LARGEST_FLOAT, min(float(number), _LARGEST_FLOAT)))
            number = Decimal(struct.unpack(">f", data)[0])
        else:
            lowest = -(256**size // 2) if kind[0] == "i" else 0
            number = Decimal(max(lowest, min(round(number), lowest + 256**size - 1)))
            data = int(number).to_bytes(size, signed=lowest < 0)
        show(channel.name, _meaning(channel, number))
        return [function, size, *(data[2:] + data[:2] if channel.options.get("swap_words") else data)]


Probe = Sdi12Probe | ModbusProbe


def probes_for(channels: Iterable[ChannelPlan]) -> list[Probe]:
    by_place: dict[object, list[ChannelPlan]] = {}
    for channel in channels:
        if channel.sensor in SERIAL:
            request = channel.options["request"]
            by_place.setdefault((channel.options["wire"][1], request[0], *request[4:]), []).append(channel)
    return [(Sdi12Probe if each[0].sensor == SDI_12 else ModbusProbe)(each) for each in by_place.values()]


def with_emulated_probes(deployment: Deployment) -> tuple[Deployment, set[str]]:
    """The plan with an error value for each SDI-12 probe to give in a gap, and the channels that keep their drivers.

    A trace cannot give two channels one value of a probe, and an emulated SDI-12 probe knows one command.
    """
    kept = {channel.name for channel in deployment.channels if channel.sensor in (*SERIAL, counters.DRIVER)}
    on_sdi_12 = {channel.name for channel in deployment.channels if channel.sensor == SDI_12}
    for probe in (probe for mote in deployment.motes for probe in probes_for(deployment.channels_of(mote))):
        places, first = set(), probe.channels[0].options["request"]
        for channel in probe.channels:
            request = channel.options["request"]
            place = *request, channel.options.get("position")
            if place in places or (channel.sensor == SDI_12 and request != first):
                kept.discard(channel.name)
            places.add(place)

    def completed(name: str, options: Any) -> Any:
        return {**options, "errors": options.get("errors") or [_FAILED]} if name in on_sdi_12 else options

    channels = tuple(replace(each, options=completed(each.name, each.options)) for each in deployment.channels)
    motes = tuple(
        replace(mote, options={name: completed(name, own) for name, own in mote.options.items() if name in kept})
        for mote in deployment.motes
    )
    return replace(deployment, channels=channels, motes=motes), kept


def _wired(channel: ChannelPlan, index: int) -> dict[str, Any]:
    options = channel.options
    return {"index": index, "wire": options["wire"][1:], "warm_up_ms": min(options["warm_up_ms"], _WARM_UP_MS)}


def _line(options: Mapping[str, Any]) -> tuple[Decimal, Decimal]:
    return Decimal(options.get("scale", 1)), Decimal(options.get("offset", 0))


def _number_for(channel: ChannelPlan, sense: Sense) -> Decimal | None:
    """The one that the channel's scale and offset turn into what is sensed."""
    value, (scale, offset) = sense(channel.name, channel.decimals), _line(channel.options)
    return None if value is None else (Decimal(value).scaleb(-channel.decimals) - offset) / (scale or 1)


def _meaning(channel: ChannelPlan, number: Decimal) -> Decimal | None:
    options, (scale, offset) = channel.options, _line(channel.options)
    lowest, highest = map(Decimal, options.get("valid", (number, number)))
    if number in map(Decimal, options.get("errors", ())) or not lowest <= number <= highest:
        return None
    with localcontext(prec=200):  # a float32 is exact only in over a hundred digits
        return (number * scale + offset).quantize(Decimal(1).scaleb(-channel.decimals), ROUND_HALF_UP)
