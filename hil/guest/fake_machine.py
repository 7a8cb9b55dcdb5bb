"""The `machine` module of an emulated board."""

import rig

PWRON_RESET, WDT_RESET = 1, 3


class Pin:
    IN, OUT = 0, 1

    def __init__(self, number, mode=IN):
        self.number = number

    def value(self, level=None):
        if level is None:
            return rig.line.ask("pin", self.number)
        rig.line.tell("pin", self.number, level)
        return None


class UART:
    def __init__(self, unit, **settings):
        pass

    def any(self):
        rig.line.settle()
        return rig.line.unread

    def read(self):
        count = self.any()
        rig.line.unread = 0
        return rig.line.serial.read(count) if count else None

    def write(self, data):
        rig.line.tell("sent", len(data))
        return rig.line.serial.write(data)


def lightsleep(duration_ms):
    rig.line.owed_ms += duration_ms


def reset_cause():
    return PWRON_RESET


def reset():
    rig.line.ask("reset")
