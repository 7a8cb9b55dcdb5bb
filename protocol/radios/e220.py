"""EBYTE E220: a LoRa module that is configured while it sleeps."""

from protocol.radios.ebyte import Ebyte


class Radio(Ebyte):
    configuration_mode = 3  # M1 and M0 high
