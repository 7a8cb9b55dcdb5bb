"""How long a conversation takes when nothing is lost, and how much of it each side is on the air."""

from dataclasses import dataclass

from protocol.timing import REQUEST_BYTES, SHORT_ACK_BYTES, THINK_MS, TIME_ACK_BYTES, Timing


@dataclass(frozen=True)
class Exchanges:
    """Exchanges between a client, which sends data, and a host, which acknowledges it."""

    frames: float = 0.0
    """The client's."""
    ms: float = 0.0
    client_air_ms: float = 0.0
    host_air_ms: float = 0.0

    def __add__(self, other: "Exchanges") -> "Exchanges":
        return Exchanges(
            self.frames + other.frames,
            self.ms + other.ms,
            self.client_air_ms + other.client_air_ms,
            self.host_air_ms + other.host_air_ms,
        )

    def __mul__(self, times: float) -> "Exchanges":
        return Exchanges(self.frames * times, self.ms * times, self.client_air_ms * times, self.host_air_ms * times)


def exchange(timing: Timing, records_bytes: float, ack_bytes: int = SHORT_ACK_BYTES) -> Exchanges:
    radio, data_bytes = timing.radio, REQUEST_BYTES + round(records_bytes)
    ms = radio.transit_ms(data_bytes) + radio.transit_ms(ack_bytes)
    return Exchanges(1, ms, radio.air_ms(data_bytes), radio.air_ms(ack_bytes))


def opening(timing: Timing, records_bytes: float = 0) -> Exchanges:
    """The first exchange of a conversation, which fetches the time."""
    return exchange(timing, records_bytes, TIME_ACK_BYTES)


def lingering_ms(timing: Timing, records_bytes: float) -> int:
    """A host stays for one repeat of the last packet, in case its Ack was lost."""
    return timing.exchange_ms(round(records_bytes)) + THINK_MS
