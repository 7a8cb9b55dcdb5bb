"""How long a Pico takes over its work, in ms. The forecast and the rig both charge these, on every board.

They are from the official MicroPython image on an emulated RP2040, but for the start of the ROM and the crystal, and
a flash erase, which are assumed.
"""

START_MS = 100  # the supply, the ROM and the crystal
BOOT_MS = START_MS + 50  # from power until main.py runs
IMPORT_MS = 1200  # all of the firmware, the identity, the board and what the last wake left
SAMPLING_IMPORT_MS = 170  # the part of that which a sampling wake needs
FLASH_MS = 50  # a flush erases a sector
FRAME_MS, FRAME_BYTE_MS = 6.0, 0.03  # to seal a frame or to open one, and more for each byte
READ_BYTE_MS = 0.26  # to read the log or the spool, and pack what they hold
SAMPLE_CPU_MS = 1.5  # for each channel, besides its sensor's own time
SLICE_WAKE_MS = 1.0  # a sleeping board wakes every few seconds, to feed its watchdog
