"""An I2C bus with a clock chip on it. The chip outlives this process, so the rig keeps it."""

import binascii

import rig

_ADDRESSES = 0x68, 0x51


class ClockBus:
    def __init__(self, sensors: object) -> None:
        self._sensors = sensors

    def __getattr__(self, name: str) -> object:
        if self._sensors is None:
            raise OSError(19)
        return getattr(self._sensors, name)

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        if address not in _ADDRESSES:
            return self.__getattr__("readfrom_mem")(address, register, count)  # type: ignore[operator, no-any-return]
        return self._transfer(address, register, count)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        if address not in _ADDRESSES:
            self.__getattr__("writeto_mem")(address, register, data)  # type: ignore[operator]
        else:
            self._transfer(address, register, binascii.hexlify(data).decode())

    def _transfer(self, address: int, register: int, request: int | str) -> bytes:
        rig.line.owed_ms += 1
        answer: object = rig.line.ask("i2c", address, register, request)
        if not isinstance(answer, str):
            raise OSError(19)
        return binascii.unhexlify(answer)
