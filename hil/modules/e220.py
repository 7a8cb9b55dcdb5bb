"""An emulated EBYTE E220-900T22."""

from hil.modules.ebyte import EbyteModule


class Module(EbyteModule):
    configuration_mode = 3
    packet_bytes = 200
    buffer_bytes = 400
    address_registers = 2
