"""What the protocol needs to know about a radio as it is set up."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Profile:
    """Plain numbers, worked out on the base station and stored on each mote."""

    def __init__(self, values: "dict[str, Any]") -> None:
        self.values = values
        self.driver: str = values["driver"]  # the module in protocol.radios
        self.baud: int = values["baud"]
        self.max_frame: int = values["max_frame"]  # the longest frame that fits one air packet
        self.serial_bytes: int = values["serial_bytes"]  # what the UART carries besides a frame, each way
        self.air_fixed_us: int = values["air_fixed_us"]  # time on the air: at most this, and so much per frame byte
        self.air_byte_us: int = values["air_byte_us"]
        self.delay_ms: int = values["delay_ms"]  # what the two modules add to a frame's journey
        self.wake_ms: int = values["wake_ms"]  # from asleep until it hears and can send
        self.duty_permille: int = values["duty_permille"]  # the lawful share of any hour on the air; 1000 if all
        self.settings: dict[str, Any] = values["settings"]  # the driver's own

    def air_ms(self, frame_bytes: int) -> int:
        return (self.air_fixed_us + frame_bytes * self.air_byte_us + 999) // 1000

    def serial_ms(self, frame_bytes: int) -> int:
        return ((frame_bytes + self.serial_bytes) * 10_000 + self.baud - 1) // self.baud

    def transit_ms(self, frame_bytes: int) -> int:
        """From one program writing a frame until another has read it. Modules store and forward."""
        return 2 * self.serial_ms(frame_bytes) + self.air_ms(frame_bytes) + self.delay_ms
