"""What Linux knows of a serial port: whether it is a USB adapter, which one, and a name that survives a reboot."""

import os
import re
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class SerialDevice:
    kernel_name: str
    stable_path: str
    usb: tuple[str, str] | None
    """Its vendor and product ids."""
    serial_number: str | None


def describe(port: str, root: Path = Path("/")) -> SerialDevice:
    """`root` is where /dev and /sys are found."""
    port = os.path.abspath(port)
    node = (root / port.lstrip("/")).resolve()
    parents = (root / "sys/class/tty" / node.name / "device").resolve()
    adapter = next((folder for folder in (parents, *parents.parents) if (folder / "idVendor").exists()), None)
    if adapter is None:
        return SerialDevice(node.name, port, None, None)
    ids = read_line(adapter / "idVendor"), read_line(adapter / "idProduct")
    serial_number = read_line(adapter / "serial") or None
    if os.path.basename(port) == node.name:
        # Two adapters with no serial number share one name in by-id, so go by the socket that it is in.
        links = sorted((root / "dev/serial" / ("by-id" if serial_number else "by-path")).glob("*"))
        port = next((f"/{link.relative_to(root)}" for link in links if link.resolve() == node), port)
    return SerialDevice(node.name, port, ids, serial_number)


def udev_facts(device: SerialDevice, root: Path) -> list[str]:
    number = read_line(root / "sys/class/tty" / device.kernel_name / "dev")
    return read_line(root / f"run/udev/data/c{number}").splitlines()


def goes_to_gpsd(device: SerialDevice, root: Path) -> bool:
    """gpsd opens the ports that its settings name, and with USBAUTO any that a udev rule hands to it."""
    settings = dict(re.findall(r"""^(\w+)=["']?([^"'\n]*)""", read_line(root / "etc/default/gpsd"), re.MULTILINE))
    named = {(root / path.lstrip("/")).resolve().name for path in settings.get("DEVICES", "").split()}
    is_handed = any(fact.startswith("E:SYSTEMD_WANTS=") and "gpsdctl@" in fact for fact in udev_facts(device, root))
    return device.kernel_name in named or (is_handed and settings.get("USBAUTO") == "true")


def unheard_ports(radio: SerialDevice, root: Path) -> list[SerialDevice]:
    """The other USB ports, unless gpsd will have one of them once it leaves the radio's kind of adapter alone."""
    paths = sorted([*root.glob("dev/ttyUSB*"), *root.glob("dev/ttyACM*")])
    others = [describe(f"/dev/{path.name}", root) for path in paths if path.name != radio.kernel_name]
    unlike = [each for each in others if (each.usb, each.serial_number) != (radio.usb, radio.serial_number)]
    return [] if any(goes_to_gpsd(each, root) for each in unlike) else others


def read_line(path: Path) -> str:
    """Empty if it cannot be read."""
    try:
        return path.read_text(errors="replace").strip("\0\n ")
    except OSError:
        return ""
