"""A mote as the user's own MicroPython image on an emulated RP2040. chip/ is the part that runs under Node."""
