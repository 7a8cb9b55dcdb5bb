"""For flashing: finds what answers on the buses that a mote's channels use, and gives an SDI-12 probe an address."""

import binascii

from mote_firmware.sensors.serial_bus import Bus, on_wire_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote_firmware.hardware import SensorBoard
    from protocol.slice import Channel

_LETTERS = "abcdefghijklmnopqrstuvwxyz"
_LAST_MODBUS_ADDRESS = 16


def scan(board: "SensorBoard", channels: "list[Channel]") -> "dict[str, list[str]]":
    """By the name of each bus."""
    found: dict[str, list[str]] = {}
    for channel in channels:
        sensor, options = channel.sensor, channel.options
        if sensor in ("sht4x", "bme280", "pulse-counter"):
            try:
                found["I2C"] = [f"0x{address:02x}" for address in board.i2c().scan()]
            except OSError:  # the channel's own test says why
                found["I2C"] = []
        elif sensor == "ds18b20":
            pin = options.get("pin", board.pins["onewire"])
            found[f"1-Wire on {pin}"] = [binascii.hexlify(rom, "-").decode() for rom in board.onewire(pin).scan()]
        elif sensor in ("sdi-12", "modbus-rtu") and on_wire_of(channel)[0] is channel:
            name, search = ("SDI-12", _on_sdi_12) if sensor == "sdi-12" else ("Modbus", _on_modbus)
            with Bus(board, on_wire_of(channel)) as bus:
                answers = search(bus, [each.options["request"] for each in on_wire_of(channel)])
            listed = found.setdefault(f"{name} on {bus.tx}", [])
            listed += [answer for answer in answers if answer not in listed]
    return found


def change_address(board: "SensorBoard", channels: "list[Channel]", old: str, new: str) -> str:
    """Empty, or why it was not done."""
    from mote_firmware.sensors.sdi_12 import ask

    for channel in [each for each in channels if each.sensor == "sdi-12" and on_wire_of(each)[0] is each]:
        invert = channel.options["request"][2]
        with Bus(board, on_wire_of(channel)) as bus:
            if _identity(bus, invert, old) is None:
                continue
            if _identity(bus, invert, new) is not None:
                return f"another probe has address {new}"
            try:
                ask(bus, invert, old + "A" + new, str)
            except OSError:
                pass  # only its reply may have been lost
            board.pause(1000)  # for it to store the address
            return f"the probe did not take address {new}" if _identity(bus, invert, new) is None else ""
    return f"no probe answers at address {old}"


def _on_sdi_12(bus: Bus, requests: "list[list]") -> "list[str]":  # type: ignore[type-arg]
    """Trying all 62 addresses takes 15 s, so the letters are tried only if a probe is missing."""
    wanted, invert = {request[0] for request in requests}, requests[0][2]
    found: dict[str, str] = {}
    for addresses in (wanted | set("0123456789"), set(_LETTERS + _LETTERS.upper()) - wanted):
        for address in addresses:
            identity = _identity(bus, invert, address)
            if identity is not None:
                found[address] = identity
        if wanted <= set(found):
            break
    return [f"{address} ({found[address]})" for address in sorted(found)]


def _identity(bus: Bus, invert: bool, address: str) -> "str | None":
    """Its maker, model and serial number."""
    from mote_firmware.sensors.sdi_12 import ask

    def parse(reply: str) -> str:
        if reply[:1] != address:
            raise ValueError
        return " ".join(" ".join([reply[3:11], reply[11:17], reply[20:]]).split())

    try:
        return str(ask(bus, invert, address + "I", parse, 1))
    except OSError as error:
        return "garbled: do two probes have it?" if "garbled" in str(error) else None


def _on_modbus(bus: Bus, requests: "list[list]") -> "list[str]":  # type: ignore[type-arg]
    """Other addresses are tried only if a probe is missing. An exception is an answer too."""
    from mote_firmware.sensors.modbus_rtu import ask

    def answers(request: "list[object]") -> bool:
        try:
            return bool(ask(bus, request, 1))
        except OSError:
            return False

    found = {(request[0], request[4]) for request in requests if answers(request)}
    for baud, request in {each[4]: each for each in requests if (each[0], each[4]) not in found}.items():
        found |= {(address, baud) for address in range(1, _LAST_MODBUS_ADDRESS + 1) if answers([address] + request[1:])}
    return [f"{address} ({baud} baud)" for address, baud in sorted(found)]
