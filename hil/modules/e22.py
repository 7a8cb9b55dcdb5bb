"""An emulated EBYTE E22-900T22."""

from hil.modules.ebyte import EbyteModule


class Module(EbyteModule):
    configuration_mode = 2
    packet_bytes = 240
    buffer_bytes = 1000
    address_registers = 3  # the last is NETID
