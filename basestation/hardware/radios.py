"""From a site's radio settings to the numbers that the planner, the motes and the collector all work with."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from basestation.errors import InputError
from basestation.hardware.lora import Modulation
from basestation.hardware.regions import REGIONS
from basestation.site.settings import RadioSettings
from protocol.radios import cobs, masking
from protocol.radios.profile import Profile

_NETWORK = 0x574D  # "WM": not the factory's, so that we do not hear every other module of the kind
_EVERY_DRIVER_NEEDS = ("__init__", "airtime", "driver", "profile")

# EBYTE publishes only nominal rates. These are the slowest spreading factors, at 500 kHz, thought to lie behind them.
_EBYTE_SPREADING = {2400: 11, 4800: 10, 9600: 9, 19200: 7, 38400: 6, 62500: 5}
_EBYTE_DBM = (22, 17, 13, 10)
_EBYTE_FIRST_HZ = 850_125_000
_EBYTE_HEADER_BYTES = 5  # not published either
_RYLR_HEADER_BYTES = 8
_RYLR_MODULATIONS = [Modulation(7, 250)] + [
    Modulation(spreading, bandwidth) for bandwidth, most in ((125, 9), (500, 11)) for spreading in range(7, most + 1)
]
_RYLR_BANDWIDTH_CODES = {125: 7, 250: 8, 500: 9}
_XBEE_RATES = {None: (250_000,), "EU868": (80_000, 10_000), "US915": (200_000, 10_000)}
# Sending, listening and asleep: an XBee 3, an SX 868 and a PRO 900HP.
_XBEE_MA = {None: (40, 17, 0.002), "EU868": (55, 40, 0.002), "US915": (215, 29, 0.0025)}
_XBEE_HEADER_BYTES = 60  # DigiMesh's, the longest
_TRANSPARENT_RATES = range(500, 250_001)


@dataclass(frozen=True)
class Radio:
    profile: Profile
    outputs: tuple[str, ...]
    """The pins that the host drives."""
    inputs: tuple[str, ...]
    """The pins that the host reads."""
    send_ma: float
    listen_ma: float
    sleep_ma: float
    builds_on: tuple[str, ...] = ()
    """The other modules in protocol.radios that its driver imports."""

    @property
    def modules(self) -> tuple[str, ...]:
        """All that a board needs of protocol.radios."""
        return (*_EVERY_DRIVER_NEEDS, *self.builds_on, self.profile.driver)


def radio_for(settings: RadioSettings) -> Radio:
    if settings.model not in _MODELS:
        raise InputError(f"There is no driver for the {settings.model} radio.")
    return _MODELS[settings.model](settings)


def _transparent(settings: RadioSettings) -> Radio:
    rate = settings.air_rate or 5000
    if rate not in _TRANSPARENT_RATES:
        raise _bad_rate(settings, f"Give a rate from {_TRANSPARENT_RATES[0]} to {_TRANSPARENT_RATES[-1]} bit/s")
    profile = _profile(
        settings,
        _plain_air(rate, 6 + cobs.OVERHEAD_BYTES),  # preamble and sync word, and our framing
        baud=9600,
        max_frame=200 - cobs.OVERHEAD_BYTES,
        serial_bytes=cobs.OVERHEAD_BYTES,
        delay_ms=4,
        wake_ms=5,
        settings={},
    )
    return Radio(profile, ("sleep",), (), send_ma=100, listen_ma=16, sleep_ma=0.022, builds_on=("cobs",))


def _hc12(settings: RadioSettings) -> Radio:
    if settings.region:
        raise InputError(f"[radio] region: the hc12 radio sends at 433 MHz, outside {settings.region}. Leave it out.")
    profile = _profile(
        settings,
        _plain_air(_air_rate(settings, [15_000], 15_000), 6 + cobs.OVERHEAD_BYTES),
        baud=9600,
        max_frame=200 - cobs.OVERHEAD_BYTES,
        serial_bytes=cobs.OVERHEAD_BYTES,
        delay_ms=80,
        wake_ms=320,  # twice this covers going to sleep and waking again, with the rests that SET needs
        settings={},
    )
    return Radio(profile, ("set",), (), send_ma=100, listen_ma=16, sleep_ma=0.022, builds_on=("cobs", "transparent"))


def _e22(settings: RadioSettings) -> Radio:
    # Its manual gives both 2 µA and 469 µA asleep. A battery must last on the worse.
    return _ebyte(settings, 240, [0], send_ma=133, listen_ma=11, sleep_ma=0.469)


def _e220(settings: RadioSettings) -> Radio:
    return _ebyte(settings, 200, [], send_ma=110, listen_ma=16.8, sleep_ma=0.005)


def _ebyte(settings: RadioSettings, packet_bytes: int, net_id: list[int], **currents: float) -> Radio:
    region = REGIONS[str(settings.region)]
    if not region.fits(500):
        raise InputError(
            f"[radio] region: the {settings.model} is too wide for {settings.region}. Use EU868, or a rylr998."
        )
    rate = _air_rate(settings, _EBYTE_SPREADING, 9600)
    channel = round((region.centre_hz - _EBYTE_FIRST_HZ) / 1e6)
    dbm = max(level for level in _EBYTE_DBM if level <= region.max_dbm)
    speeds = 0x60 | 2 + list(_EBYTE_SPREADING).index(rate)  # 9600 8N1 on the UART, as configuration needs anyway
    plain_pipe = 0x03  # no addressing, signal strength or listen-before-talk, whose wait has no known limit
    profile = _profile(
        settings,
        Modulation(_EBYTE_SPREADING[rate], 500).bound(_EBYTE_HEADER_BYTES + cobs.OVERHEAD_BYTES),
        baud=9600,  # a port keeps one rate
        max_frame=packet_bytes - cobs.OVERHEAD_BYTES,
        serial_bytes=cobs.OVERHEAD_BYTES,
        delay_ms=10,  # the idle time that ends a packet, and AUX's warning at the far end
        wake_ms=40,
        settings={
            "registers": [*_NETWORK.to_bytes(2), *net_id, speeds, _EBYTE_DBM.index(dbm), channel, plain_pipe],
            "summary": f"{_EBYTE_FIRST_HZ / 1e6 + channel:g} MHz, {dbm} dBm, {rate} bit/s",
        },
    )
    return Radio(profile, ("m0", "m1", "reset"), ("aux",), builds_on=("cobs", "ebyte"), **currents)


def _rylr998(settings: RadioSettings) -> Radio:
    region = REGIONS[str(settings.region)]
    lawful = {each.bit_rate: each for each in _RYLR_MODULATIONS if region.fits(each.bandwidth_khz)}
    lora = lawful[_air_rate(settings, lawful, 7031 if region.min_bandwidth_khz else 5469)]
    dbm = min(region.max_dbm - 1, 22)  # for CE, its guide wants less than the band's 14 dBm
    profile = _profile(
        settings,
        lora.bound(_RYLR_HEADER_BYTES + masking.OVERHEAD_BYTES),
        baud=115_200,
        max_frame=240 - masking.OVERHEAD_BYTES,
        serial_bytes=len("+RCV=0,240,,-120,-20\r\n") + masking.OVERHEAD_BYTES,
        delay_ms=8,
        wake_ms=30,
        settings={
            "values": [  # another network is allowed only once the preamble is 12
                ["PARAMETER", f"{lora.spreading},{_RYLR_BANDWIDTH_CODES[lora.bandwidth_khz]},1,{lora.preamble}"],
                ["NETWORKID", "7"],
                ["ADDRESS", "0"],
                ["CRFOP", str(dbm)],
                ["BAND", str(region.centre_hz)],
            ],
            "summary": f"{region.centre_hz / 1e6:g} MHz, {dbm} dBm, SF{lora.spreading} at {lora.bandwidth_khz} kHz",
        },
    )
    return Radio(
        profile, ("reset",), (), send_ma=140, listen_ma=17.5, sleep_ma=0.01, builds_on=("answering", "masking")
    )


def _xbee(settings: RadioSettings) -> Radio:
    """Its band and rate come with the module bought: 2.4 GHz without a region, or else that region's own model."""
    if settings.region not in _XBEE_RATES:
        raise InputError(f"[radio] region: no xbee radio keeps to {settings.region}. Use EU868, or a rylr998.")
    rates = _XBEE_RATES[settings.region]
    profile = _profile(
        settings,
        _plain_air(_air_rate(settings, rates, rates[0]), _XBEE_HEADER_BYTES),
        baud=9600,
        max_frame=84,
        serial_bytes=18,
        delay_ms=40 if settings.region else 10,  # it waits for a clear channel, and below 1 GHz it also hops
        wake_ms=20,
        settings={
            # Plain frames of the usual kind, on our network, each sent once.
            "values": [["AP", 1], ["AO", 0], ["ID", _NETWORK], ["MT", 0], ["RR", 0]],
            "summary": f"API mode, network {_NETWORK:X}",
        },
    )
    needs = ("answering", "xbee_frames")
    return Radio(profile, ("sleep", "reset"), ("awake",), *_XBEE_MA[settings.region], builds_on=needs)


_MODELS = {"transparent": _transparent, "hc12": _hc12, "e22": _e22, "e220": _e220, "rylr998": _rylr998, "xbee": _xbee}


def _profile(site: RadioSettings, air_us: tuple[int, int], **values: Any) -> Profile:
    duty_permille = REGIONS[site.region].duty_permille if site.region else 1000
    air = {"air_fixed_us": air_us[0] * site.slowness, "air_byte_us": air_us[1] * site.slowness}
    return Profile({"driver": site.model, "duty_permille": duty_permille, **air, **values})


def _plain_air(rate: int, added_bytes: int) -> tuple[int, int]:
    byte_us = -(-8_000_000 // rate)
    return added_bytes * byte_us, byte_us


def _air_rate(settings: RadioSettings, choices: Collection[int], default: int) -> int:
    rate = settings.air_rate or default
    if rate not in choices:
        raise _bad_rate(settings, f"Choose from {', '.join(map(str, sorted(choices)))} bit/s")
    return rate


def _bad_rate(settings: RadioSettings, advice: str) -> InputError:
    where = f" in {settings.region}" if settings.region else ""
    return InputError(
        f"[radio] air_rate: the {settings.model} radio cannot send at {settings.air_rate} bit/s{where}. "
        f"{advice}, or leave air_rate out."
    )
