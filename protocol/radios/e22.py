"""EBYTE E22: a LoRa module that has a configuration mode apart from sleep."""

from protocol.radios.ebyte import Ebyte


class Radio(Ebyte):
    configuration_mode = 2  # M1 high, M0 low
