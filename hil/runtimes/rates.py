"""The time that Python and flash take on a Pico, in ms. The runtimes that have no chip charge it by these rates."""

from basestation.hardware.work import (
    BOOT_MS,
    FLASH_MS,
    FRAME_BYTE_MS,
    FRAME_MS,
    READ_BYTE_MS,
    SAMPLE_CPU_MS,
    SLICE_WAKE_MS,
)

STEP_CPU_MS = 0.5  # one pass through the loop
BUNDLE_OPEN_MS = 13.5  # importing is charged each time that the firmware's file is opened, which is once a module

FOR_TARGET = {
    "boot": BOOT_MS,
    "flash": FLASH_MS,
    "frame": FRAME_MS,
    "byte": FRAME_BYTE_MS,
    "read": READ_BYTE_MS,
    "sample": SAMPLE_CPU_MS,
    "wake": SLICE_WAKE_MS,
    "import": BUNDLE_OPEN_MS,
}
