"""What must hold for every driver, on its emulated module."""

import pytest

from protocol.errors import RadioError
from protocol.link import LISTEN, SEND, SLEEP
from protocol.loop import Loop
from tests.protocol.radios.bench import MODELS, Bench, frame_of, switches_of

every_model = pytest.mark.parametrize("model", MODELS)
VARIANTS = [(model, {}) for model in MODELS]
VARIANTS += [(model, {name: True}) for model in MODELS for name in switches_of(model)]
VARIANTS += [(model, dict.fromkeys(switches_of(model), True)) for model in MODELS if switches_of(model)]
VARIANTS += [("xbee", {"firmware": firmware}) for firmware in ("series 1", "digimesh")]
every_variant = pytest.mark.parametrize(("model", "quirks"), VARIANTS, ids=str)
RATES = [
    ("transparent", None, 1200),
    ("transparent", None, 250_000),
    ("xbee", "EU868", 10_000),
    ("xbee", "US915", None),
]
RATES += [(model, "US915", rate) for model in ("e22", "e220") for rate in (2400, 4800, 19200, 38400, 62500)]
RATES += [("rylr998", "EU868", rate) for rate in (1758, 3125, 10938)]
RATES += [("rylr998", "US915", rate) for rate in (2148, 3906, 7031, 12500, 21875)]


@every_variant
def test_frames_arrive_in_one_packet_and_within_the_transit_time(model, quirks):
    bench = Bench(model, **quirks).started()
    for size in (22, 23, 41, 84, bench.profile.max_frame):
        frames, took = bench.carry(frame_of(size))
        assert frames == [frame_of(size)]
        assert took <= bench.profile.transit_ms(size) or quirks.get("slow_air")
    assert [bench.a.module.unwrap(each.packet) for each in bench.packets[:2]] == [[frame_of(22)], [frame_of(23)]]
    assert len(bench.packets) == 5


@pytest.mark.parametrize(("model", "region", "rate"), [(model, "usual", None) for model in MODELS] + RATES)
def test_the_transit_time_and_the_airtime_are_tight_upper_bounds(model, region, rate):
    bench = Bench(model, region, rate).started()
    for size in (*range(22, 30), bench.profile.max_frame):
        bound = bench.profile.transit_ms(size)
        assert 0.9 * bound - 8 <= bench.carry(frame_of(size))[1] <= bound
        assert bench.packets[-1].end - bench.packets[-1].start <= bench.profile.air_ms(size) + 1e-6


@every_model
@pytest.mark.parametrize(
    "frame",
    [bytes(30), b"\r\n" * 15, b"\x7e\x7d\x11\x13" * 9, b"\xc0\xc1\xc2\xc3\0\1", b"+++", b"x\r\n+READY\r\n,-9,9\r\n"],
)
def test_no_content_is_taken_for_a_command(model, frame):
    bench = Bench(model).started()
    assert bench.carry(frame)[0] == [frame]
    assert bench.exchanges()


@every_variant
def test_frames_sent_back_to_back_all_arrive_even_if_sleep_follows_at_once(model, quirks):
    bench = Bench(model, **quirks).started()
    frames = [frame_of(size) for size in (bench.profile.max_frame, 22, 60, 22)]
    for frame in frames:
        bench.a.send(frame)
    bench.a.do("sleep")
    bench.rest(3000)
    assert bench.b.driver.receive() == frames
    assert not bench.a.module.awake


@every_variant
def test_a_sleeping_radio_is_deaf_and_wakes_in_its_wake_time(model, quirks):
    bench = Bench(model, **quirks).started()
    bench.b.do("sleep")
    assert bench.carry(frame_of(30))[0] == []
    began = bench.timeline.now
    bench.b.do("wake", "ready")
    assert bench.timeline.now - began <= bench.profile.wake_ms + 1
    assert bench.b.module.listening_since <= bench.timeline.now
    assert bench.carry(frame_of(31), bench.b)[0] == [frame_of(31)]
    assert bench.exchanges()


@pytest.mark.parametrize(("model", "most"), list(zip(MODELS, (1, 6, 1, 1, 5, 1), strict=True)))
def test_waking_and_sleeping_take_few_waits(model, most):
    station = Bench(model).started().a
    station.do("sleep")
    station.wait(1000)
    assert station.do("wake", "sleep") <= most


@every_variant
def test_settings_are_saved_only_when_they_differ(model, quirks):
    bench = Bench(model, **quirks).started()
    saves = bench.a.module.saves
    bench.a.do("start")
    bench.a.module.power(False)
    bench.a.module.power(True)
    bench.a.do("start")
    assert bench.a.module.saves == saves
    assert bench.a.driver.answered is (None if model == "transparent" else True)
    assert bench.exchanges()


@every_variant
def test_with_no_pins_wired_it_still_works(model, quirks):
    bench = Bench(model, unwired="all", **quirks | ({"stuck_at_power_up": False} if model[0] == "e" else {})).started()
    for station in (bench.a, bench.b):
        station.do("sleep")
        assert station.module.awake or model == "rylr998"  # which sleeps by command
        station.do("wake", "ready")
    assert bench.exchanges()


@every_model
def test_what_was_heard_while_meant_to_be_asleep_is_dropped(model):
    bench = Bench(model, unwired="all").started()
    bench.b.do("sleep")
    bench.a.send(frame_of(30))
    bench.rest(1000)
    bench.b.do("wake")
    assert bench.b.driver.receive() == []


@every_model
def test_the_frame_after_any_damage_on_the_wire_arrives_even_byte_by_byte(model):
    bench = Bench(model).started()
    frame = frame_of(40)
    bench.a.send(frame)
    bench.rest(1000)
    whole = bench.b.read()
    for cut in range(1, len(whole)):
        for damaged in (whole[:cut], whole[cut:], whole[: cut // 2] + whole[cut:], frame_of(cut * 9)):
            frames = []
            for piece in (damaged, *(whole[at : at + 1] for at in range(len(whole)))):
                bench.b.unread = piece
                frames += bench.b.driver.receive()
            assert frames[-1] == frame


def live(bench, minutes, sleeps):
    """Station a sends every minute through the real loop. Returns when its frames got to b, and the loop's errors."""
    heard, errors = [], []

    def task():
        for _ in range(minutes):
            now, _ = yield SEND, frame_of(30)
            now, _ = yield LISTEN, now + 1000
            if frame_of(30) in bench.b.driver.receive():
                heard.append(now)
            yield SLEEP if sleeps else LISTEN, now + 59_000

    bench.b.do("start")
    for duration_ms, listening in Loop(bench.a.driver, bench.a.now, errors.append).run(task()):
        bench.a.wait(duration_ms, listening)
        if not listening:
            bench.a.read()  # a board in light sleep loses these
    assert all(isinstance(error, RadioError) for error in errors), errors
    return heard, errors


@every_variant
@pytest.mark.parametrize("sleeps", [True, False])
@pytest.mark.parametrize("fault", ["wedge", "restart"])
def test_it_recovers_from_a_fault_in_bounded_time(model, quirks, sleeps, fault):
    bench = Bench(model, **quirks)
    cannot_be_reset = fault == "wedge" and (model == "hc12" or (model == "transparent" and not sleeps))
    bench.timeline.at(150_000, getattr(bench.a.module, fault), *[120_000] * cannot_be_reset)
    heard, _ = live(bench, 30, sleeps)
    missed = 1 if fault == "restart" else 3 if model[0] != "e" else 10 if sleeps else 20
    assert len(heard) >= 30 - missed
    assert heard[-1] > 29 * 60_000


@pytest.mark.parametrize("model", MODELS[1:])
def test_a_wedge_that_no_pin_cures_is_reported_and_outlasted(model):
    bench = Bench(model, unwired=["reset"])
    bench.timeline.at(150_000, bench.a.module.wedge, 900_000)
    heard, errors = live(bench, 30, sleeps=True)
    assert errors
    assert heard[-1] > 29 * 60_000


@every_variant
def test_a_healthy_radio_loses_nothing_and_reports_nothing(model, quirks):
    heard, errors = live(Bench(model, **quirks), 25, sleeps=True)
    assert (len(heard), errors) == (25, [])


@pytest.mark.parametrize("model", ["e22", "e220", "rylr998", "xbee"])
def test_a_missing_module_fails_the_start_with_advice(model):
    station = Bench(model).a
    station.module.power(False)
    with pytest.raises(RadioError, match="check its supply"):
        station.do("start")
    assert station.driver.answered is False
