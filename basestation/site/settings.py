"""What site.toml holds. One line declares a key: its name, type, kind of value, default and comment.

Lengths are metres, durations seconds, speeds m/s, and shares are fractions of 1. File names are relative to the site.
"""

# ruff: noqa: RUF009 (`key` returns a dataclass field, not a shared default)

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from basestation.errors import InputError
from basestation.quantities import BIT_RATE, CHARGE, DURATION, LENGTH, SPEED
from basestation.site import setting_kinds as kinds
from basestation.site.setting_kinds import Kind, choice, integer, measure, whole_measure

FORMAT = 1
MAX_CHANNELS = 64
RADIOS = ("transparent", "hc12", "e22", "e220", "rylr998", "xbee")
TUNED_RADIOS = ("e22", "e220", "rylr998")  # we set their frequency, so we must know which band is lawful
REGIONS = ("EU868", "EU869", "US915")
BOARDS = ("pico", "pico-w", "pico2", "esp32", "esp32-s3")
SLEEPS = ("light", "plain", "off", "deep")
CLOCK_CHIPS = ("ds3231", "pcf85063a", "none")
CHEMISTRIES = ("lithium", "li-socl2", "alkaline", "li-ion")
SUPPLIES = ("battery", "mains", "solar")
VEHICLES = ("rover", "copter", "person")
# An autopilot cuts a corner by up to 2 m, and a GPS errs by 3 m; a copter is also blown about. A person sees the edge.
CLEARANCES = {"rover": 5.0, "copter": 10.0, "person": 0.0}

_LENGTH, _REACH, _TIME = measure(LENGTH), measure(LENGTH, may_be_zero=True), measure(DURATION)


@dataclass(frozen=True)
class Key:
    kind: Kind[Any]
    comment: str
    example: object  # shown, commented out, while the key is unset


def key(kind: Kind[Any], default: object, comment: str, example: object = None) -> Any:
    """Declare a key. Its default is spelt as in the file; None makes it optional, and `...` makes it required."""
    metadata = {"key": Key(kind, comment, example)}
    if default is ...:
        return dataclasses.field(metadata=metadata)
    return dataclasses.field(default_factory=lambda: None if default is None else kind.read(default), metadata=metadata)


@dataclass(frozen=True)
class FieldSettings:
    """Where the motes are."""

    file: str = key(kinds.TEXT, "motes.csv", "The mote list: id, position, role and group.")
    crs: str | None = key(kinds.CRS, None, "The coordinate system of x,y positions.", "EPSG:32611")
    timezone: ZoneInfo | None = key(kinds.TIMEZONE, None, "The zone of local times, if not UTC.", "Europe/Berlin")


@dataclass(frozen=True)
class TourSettings:
    """How the base station travels."""

    speed: float = key(measure(SPEED), "1 m/s", "Its speed between stops.")
    deadline: float = key(_TIME, "1h", "A tour starts this often, so data waits no longer.")
    tour_time: float | None = key(_TIME, None, "The longest one tour may take, if less than the deadline.", "40min")
    start: datetime | None = key(
        kinds.INSTANT, None, "When any one tour starts, in the site's zone.", "2027-04-01T09:00:00"
    )
    daylight_saving: str = key(
        choice("follow", "ignore"), "follow", "follow: with a zone, tours keep their local hour."
    )
    punctuality: float | None = key(_TIME, None, "How early or late a tour may start.", "30min")
    dock: tuple[float, float] | None = key(
        kinds.PAIR, None, "Where tours start: x,y or lat,lon like the motes.", [0, 0]
    )
    contact_range: float = key(_REACH, "30 m", "How near it must come to a mote to collect from it.")
    margin: float = key(kinds.MARGIN, "10%", "The share of the tour's time that is kept spare.")
    track: str | None = key(kinds.TEXT, None, "A road, path or cable that it cannot leave.", "track.gpx")
    paths: str | None = key(kinds.TEXT, None, "A network of paths that it cannot leave.", "paths.kml")
    no_go: str | None = key(kinds.TEXT, None, "Areas that it must stay out of.", "no-go.kml")
    boundary: str | None = key(kinds.TEXT, None, "The area that it must stay inside.", "boundary.geojson")
    vehicle: str = key(choice(*VEHICLES), "rover", "What carries it: rover, copter or person.")
    altitude: float = key(_LENGTH, "20 m", "A copter's height above its take-off point.")
    clearance: float | None = key(_REACH, None, "How far it keeps from no-go areas and the boundary.", "10 m")
    waits: str = key(choice("served", "timed"), "served", "timed counts an autopilot's full waits, as a copter does.")
    autopilot: str = key(choice("ardupilot", "px4"), "ardupilot", "What missions are written for: ardupilot or px4.")

    @property
    def is_timed(self) -> bool:
        """Whether a plan counts every hold in full. A copter cannot overrun, so for it they always count."""
        return self.vehicle == "copter" or self.waits == "timed"

    @property
    def height(self) -> float:
        return self.altitude if self.vehicle == "copter" else 0.0

    @property
    def files(self) -> tuple[str | None, ...]:
        return self.track, self.no_go, self.boundary, self.paths

    @property
    def kept_clear(self) -> float:
        """The clearance, or the vehicle's default. Nothing on the ground strays from a track."""
        if self.clearance is not None:
            return self.clearance
        return 0.0 if self.track and self.vehicle != "copter" else CLEARANCES[self.vehicle]

    def __post_init__(self) -> None:
        if self.punctuality is not None and self.punctuality > self.deadline / 4:
            raise InputError(
                f"a punctuality of {DURATION.format(self.punctuality)} would not tell one tour from the next. "
                f"It may be a quarter of the deadline: {DURATION.format(self.deadline / 4)}."
            )
        if self.track and self.paths:
            raise InputError("a tour keeps to a track or to a network of paths, not to both. Leave one out.")
        if self.tour_time is not None and self.tour_time > self.deadline:
            raise InputError(
                f"the tour time, {DURATION.format(self.tour_time)}, is longer than the deadline, "
                f"{DURATION.format(self.deadline)}. A tour must end before the next one starts."
            )


@dataclass(frozen=True)
class RadioSettings:
    """The radio on every mote and on the base station."""

    model: str = key(choice(*RADIOS), "transparent", f"One of {', '.join(RADIOS)}.")
    range: float = key(_LENGTH, "150 m", "The longest link between two motes that you trust.")
    region: str | None = key(
        choice(*REGIONS), None, "EU868, EU869 or US915: sets frequency, power and duty cycle.", "EU868"
    )
    links: str | None = key(kinds.TEXT, None, "Measured delivery rates between motes.", "links.csv")
    air_rate: int | None = key(whole_measure(BIT_RATE), None, "The rate on air, if not the model's own.", "2400 bit/s")
    slowness: int = key(integer(1, 10), 1, "Allow packets this many times their calculated time on air.")

    def __post_init__(self) -> None:
        if self.model in TUNED_RADIOS and self.region is None:
            raise InputError(
                f"the {self.model} radio needs a region, which decides the frequency it may lawfully use. "
                f"Set region (--region) to {' or '.join(REGIONS)}."
            )


@dataclass(frozen=True)
class BoardSettings:
    """The motes' hardware. A column of the mote list, such as board.model, sets a key for some motes."""

    model: str = key(choice(*BOARDS), "pico", f"One of {', '.join(BOARDS)}.")
    battery: float = key(measure(CHARGE), "2500 mAh", "The charge of a fresh battery.")
    chemistry: str | None = key(choice(*CHEMISTRIES), None, f"The battery's: {', '.join(CHEMISTRIES)}.", "lithium")
    sleep: str = key(choice(*SLEEPS), "light", "off (motes switch off) or deep last years. light lasts weeks.")
    clock: str = key(
        choice(*CLOCK_CHIPS), "ds3231", "With sleep off or deep, the clock chip: ds3231, pcf85063a or none."
    )
    supply: str = key(choice(*SUPPLIES), "battery", "battery, or mains or solar, which are taken never to run out.")
    pins: Mapping[str, int] = key(kinds.PINS, {}, "GPIO numbers, where your wiring differs from the default.")
    currents: Mapping[str, float] = key(kinds.CURRENTS, {}, "What you have measured at the battery, in mA.")

    def __post_init__(self) -> None:
        if self.sleep == "deep" and not self.model.startswith("esp32"):
            raise InputError(f"a {self.model} has no deep sleep. Put it behind a supply switch, and choose sleep off.")
        if self.sleep == "off" and self.clock == "none":
            raise InputError("with sleep off, only a clock chip can wake a board. Name the one that it has.")

    @property
    def switches_off(self) -> bool:
        return self.sleep in ("off", "deep")

    @property
    def woken_by(self) -> str | None:
        return self.clock if self.switches_off else None


@dataclass(frozen=True)
class BaseSettings:
    """The base station's hardware."""

    clock: str = key(choice("gps", "pps"), "gps", "gps: a plain receiver, good to 250 ms. pps: one with a PPS line.")
    pins: Mapping[str, int] = key(kinds.PINS, {}, "The Pi's GPIO numbers, if the radio's mode pins are wired to it.")


@dataclass(frozen=True)
class SamplingSettings:
    """When sources read their sensors."""

    period: int = key(whole_measure(DURATION), "10min", "The time between two samples, in whole seconds.")


@dataclass(frozen=True)
class Channel:
    """One measured quantity. Repeat the block for each."""

    name: str = key(kinds.TEXT, ..., "Its name in exports and reports.")
    decimals: int = key(integer(0, 9), 2, "Digits kept after the point, 0 to 9.")
    traffic: str = key(choice("aggregate", "raw"), "raw", "raw: every reading. aggregate: count, sum, min and max.")
    sensor: str | None = key(kinds.TEXT, None, "The sensor that measures it.", "ds18b20")
    options: Mapping[str, object] = key(kinds.TABLE, {}, "Passed to the sensor as they are.")
    unit: str | None = key(kinds.TEXT, None, "The unit of its values, after any calibration.", "m3/m3")
    motes: tuple[str, ...] | None = key(kinds.IDS, None, "The only sources that have it, if not all do.", ["B7"])

    def __post_init__(self) -> None:
        if self.name.lower() in ("epoch", "mote"):
            raise InputError(f"a channel cannot be called {self.name}: a trace has a column of that name already.")


@dataclass(frozen=True)
class PlanningSettings:
    """How the tour and the routes are chosen."""

    algorithm: str = key(kinds.TEXT, "best", "See `waymote plan --help` for the others.")
    objective: str = key(choice("total", "lifetime"), "total", "total: fewest hops. lifetime: longest battery life.")
    seed: int = key(integer(0, 2**32 - 1), 0, "Another seed gives another search.")
    dead: tuple[str, ...] = key(kinds.IDS, [], "Ids of motes to leave out of the next plan.")


@dataclass(frozen=True)
class Settings:
    field: FieldSettings = dataclasses.field(default_factory=FieldSettings)
    tour: TourSettings = dataclasses.field(default_factory=TourSettings)
    radio: RadioSettings = dataclasses.field(default_factory=RadioSettings)
    board: BoardSettings = dataclasses.field(default_factory=BoardSettings)
    base: BaseSettings = dataclasses.field(default_factory=BaseSettings)
    sampling: SamplingSettings = dataclasses.field(default_factory=SamplingSettings)
    planning: PlanningSettings = dataclasses.field(default_factory=PlanningSettings)
    channels: tuple[Channel, ...] = (Channel("temperature"),)

    def __post_init__(self) -> None:
        if not 1 <= len(self.channels) <= MAX_CHANNELS:
            raise InputError(f"a site has 1 to {MAX_CHANNELS} channels, not {len(self.channels)}.")
        names = [channel.name.casefold() for channel in self.channels]
        for channel in self.channels:
            if names.count(channel.name.casefold()) > 1:
                raise InputError(f"two channels are called {channel.name}. Give each its own name.")
