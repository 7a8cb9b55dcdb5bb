"""A voltage on a pin, such as a soil probe's: in volts, or turned into a value by lines between calibration points."""

from mote_firmware.sensors import fraction, scaled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.hardware import SensorBoard
    from protocol.slice import Channel


def read(board: "SensorBoard", channel: "Channel") -> int:
    options = channel.options
    pin, power = options.get("pin", board.pins["analog"]), options.get("power")
    warm_up_ms = options.get("warm_up_ms", 200)
    microvolts = board.once(("analog", pin), lambda: _measure(board, pin, power, warm_up_ms))
    good_mv = board.settings.get("adc_mv")
    if good_mv and not good_mv[0] * 1000 <= microvolts <= good_mv[1] * 1000:
        raise OSError(f"{microvolts // 1000} mV is outside the ADC's range")
    if "valid" in options and not _microvolts(options["valid"][0]) <= microvolts <= _microvolts(options["valid"][1]):
        raise OSError(f"{microvolts // 1000} mV is outside the valid range")
    points = sorted([(_microvolts(volts), fraction(value)) for volts, value in options.get("points", ((0, 0), (1, 1)))])
    while len(points) > 2 and microvolts > points[1][0]:  # beyond the points, the line at that end goes on
        points.pop(0)
    (left, (low, low_unit)), (right, (high, high_unit)) = points[:2]
    weighted = low * high_unit * (right - microvolts) + high * low_unit * (microvolts - left)
    return scaled(weighted, low_unit * high_unit * (right - left), channel)


def _measure(board: "SensorBoard", pin: int, power: "int | None", warm_up_ms: int) -> int:
    if power is None:
        return board.microvolts(pin)
    board.switch(power, 1)
    try:
        board.pause(warm_up_ms)
        return board.microvolts(pin)
    finally:
        board.switch(power, 0)


def _microvolts(volts: "int | str") -> int:
    numerator, denominator = fraction(volts)
    return numerator * 1_000_000 // denominator
