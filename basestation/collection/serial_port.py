"""The base station's radio, on a serial port."""

import serial


class SerialPort:
    """No pins are wired, so the radio stays awake."""

    def __init__(self, device: str, baud: int) -> None:
        self.serial = serial.Serial(device, baud, timeout=0, exclusive=True)

    def read(self) -> bytes:
        return self.serial.read(self.serial.in_waiting)

    def write(self, data: bytes) -> None:
        self.serial.write(data)

    def set_pin(self, name: str, level: int) -> None:
        pass

    def get_pin(self, name: str) -> int | None:
        return None

    def close(self) -> None:
        self.serial.close()
