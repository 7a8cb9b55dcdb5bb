"""An I2C bus with a clock chip or pulse counters on it. They outlive this process, so the rig keeps them."""

import binascii

import rig
from circuit import hardware

_ADDRESSES = 0x50, 0x51, 0x68


class ClockBus:
    def __init__(self, sensors: object) -> None:
        self._sensors = sensors

    def __getattr__(self, name: str) -> object:
        if self._sensors is None:
            raise OSError(19)
        return getattr(self._sensors, name)

    def scan(self) -> list[int]:
        return sorted(hardware["counters"] + (hardware["i2c"].scan() if self._sensors else []))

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
        rig.line.owed_ms += 1 + (request // 11 if isinstance(request, int) else 0)  # 11 bytes a ms
        answer: object = rig.line.ask("i2c", address, register, request)
        if not isinstance(answer, str):
            raise OSError(19)
        return binascii.unhexlify(answer)
