import pytest

from basestation.errors import InputError
from basestation.hardware.lora import Modulation
from basestation.hardware.radios import radio_for
from basestation.site.settings import RADIOS, TUNED_RADIOS, RadioSettings
from protocol.radios.airtime import Airtime
from protocol.timing import BEACON_BYTES, CYCLE_MS, REQUEST_BYTES, TIME_ACK_BYTES, Timing
from tests.protocol.radios.bench import REGION, Bench


def profile_of(model, region=None, air_rate=None):
    return radio_for(RadioSettings(model=model, region=region, air_rate=air_rate)).profile


@pytest.mark.parametrize(
    ("size", "spreading", "bandwidth", "preamble", "air_us"),
    [
        (38, 7, 125, 8, 82_176),
        (38, 9, 125, 8, 267_264),
        (38, 10, 125, 8, 493_568),
        (38, 12, 125, 8, 1_974_272),
        (248, 9, 125, 12, 1_246_208),
        (248, 7, 125, 12, 393_472),
        (248, 7, 500, 12, 98_368),
    ],
)
def test_lora_airtime_matches_published_values_and_its_bound_holds(size, spreading, bandwidth, preamble, air_us):
    lora = Modulation(spreading, bandwidth, preamble)
    assert lora.air_us(size) == air_us
    fixed_us, byte_us = lora.bound(8)
    assert min(fixed_us + count * byte_us - lora.air_us(count + 8) for count in range(256)) == 0


@pytest.mark.parametrize("model", RADIOS)
def test_every_model_that_a_site_can_name_has_a_driver_with_room_for_84_bytes(model):
    assert profile_of(model, REGION[model]).max_frame >= 84


@pytest.mark.parametrize("model", TUNED_RADIOS)
@pytest.mark.parametrize(("region", "band", "max_dbm"), [("EU868", (865e6, 868e6), 14), ("US915", (902e6, 928e6), 30)])
def test_a_started_module_is_inside_its_regions_band_and_power(model, region, band, max_dbm):
    module = Bench(model, region).started().a.module
    assert band[0] <= module.frequency_hz - 250e3 < module.frequency_hz + 250e3 <= band[1]
    assert module.power_dbm <= max_dbm
    if (model, region) == ("rylr998", "US915"):
        assert module.modulation.bandwidth_khz == 500


def test_eu869_allows_ten_percent_inside_its_narrow_band():
    module = Bench("rylr998", "EU869").started().a.module
    half_hz = 500 * module.modulation.bandwidth_khz
    assert 869.4e6 <= module.frequency_hz - half_hz < module.frequency_hz + half_hz <= 869.65e6
    assert module.power_dbm <= 14
    assert profile_of("rylr998", "EU869").duty_permille == 100


@pytest.mark.parametrize("model", ["transparent", "xbee", *TUNED_RADIOS])
def test_eu868_limits_the_duty_cycle_and_us915_does_not(model):
    assert [profile_of(model, region).duty_permille for region in ("EU868", "US915")] == [10, 1000]


@pytest.mark.parametrize("model", TUNED_RADIOS)
def test_an_rp_of_42_motes_with_a_ten_minute_period_fits_one_percent(model):
    """It answers 12 children and passes on 12 bytes for each mote in every epoch, besides its beacons."""
    profile = profile_of(model, "EU868")
    timing = Timing(profile)
    sizes = [TIME_ACK_BYTES] * 12 + [profile.max_frame] * -(-42 * 12 // timing.records_room)
    sizes += [BEACON_BYTES] * -(-600_000 // CYCLE_MS) + [REQUEST_BYTES] * -(-600_000 // timing.solicit_ms)
    airtime = Airtime(profile.duty_permille)
    assert all(airtime.spend(epoch * 600_000, profile.air_ms(size), True) for epoch in range(12) for size in sizes)


@pytest.mark.parametrize(
    ("model", "region", "rate", "message"),
    [
        ("e22", "EU868", 300, "2400, 4800, 9600, 19200, 38400, 62500 bit/s"),
        ("rylr998", "US915", 5469, "5469 bit/s in US915. Choose from 2148, 3906, 7031, 12500, 21875 bit/s"),
        ("xbee", None, 9600, "Choose from 250000 bit/s"),
        ("transparent", None, 3, "from 500 to 250000"),
        ("hc12", "EU868", None, "433 MHz"),
        ("rylr998", "EU869", 21875, "Choose from 1758, 3125, 5469, 10938 bit/s"),
        ("e22", "EU869", None, "too wide for EU869"),
        ("e220", "EU869", None, "too wide for EU869"),
        ("xbee", "EU869", None, "no xbee radio keeps to EU869"),
    ],
)
def test_an_impossible_setting_is_refused_with_the_choices(model, region, rate, message):
    with pytest.raises(InputError, match=message):
        profile_of(model, region, rate)
