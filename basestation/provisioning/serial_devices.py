"""What Linux knows of a serial port: whether it is a USB adapter, which one, and a name that survives a reboot."""

import os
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


def read_line(path: Path) -> str:
    """Empty if it cannot be read."""
    try:
        return path.read_text(errors="replace").strip("\0\n ")
    except OSError:
        return ""
