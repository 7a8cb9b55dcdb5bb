"""How long a mote's board and radio spend in each state, as the rig sees them. The firmware has no say."""

from dataclasses import dataclass
from typing import Literal, Self

from basestation.hardware.power import Power
from hil.modules.module import RadioModule

BoardState = Literal["off", "light", "awake"]


@dataclass(frozen=True)
class Reading:
    """Running totals. Times are ms."""

    board: dict[str, float]
    radio: dict[str, float]
    boots: int
    samples: int

    def __sub__(self, earlier: Self) -> "Reading":
        board = {state: ms - earlier.board[state] for state, ms in self.board.items()}
        radio = {state: ms - earlier.radio[state] for state, ms in self.radio.items()}
        return Reading(board, radio, self.boots - earlier.boots, self.samples - earlier.samples)

    def charge(self, power: Power) -> float:
        """In mA ms. Sensors are not emulated for this, so what they take is by the table."""
        return power.charge(self.board, self.radio) + self.samples * power.sensors_charge


class Meter:
    def __init__(self, module: RadioModule) -> None:
        self.boots = self.samples = 0
        self._module = module
        self._timeline = module.timeline
        self._began = self._since = self._timeline.now
        self._state: BoardState = "off"
        self._board = {"off": 0.0, "light": 0.0, "awake": 0.0}
        self._light = 0.0, 0.0

    def board_is(self, state: BoardState) -> None:
        self._board, self._state, self._since = self._board_times(), state, self._timeline.now
        self._light = 0.0, 0.0

    def will_sleep(self, after_ms: float, duration_ms: float) -> None:
        """The board is awake but for this stretch of light sleep, unless its state is set again first."""
        self.board_is("awake")
        self._light = self._since + after_ms, self._since + after_ms + duration_ms

    def read(self) -> Reading:
        module, all_ms = self._module, self._timeline.now - self._began
        send = min(module.air_ms, module.on_ms)
        radio = {"off": all_ms - module.powered_ms, "sleep": module.powered_ms - module.on_ms}
        return Reading(
            self._board_times(), radio | {"listen": module.on_ms - send, "send": send}, self.boots, self.samples
        )

    def spent_mah(self, power: Power) -> float:
        return (self.read().charge(power) + power.self_discharge * (self._timeline.now - self._began)) / 3_600_000

    def _board_times(self) -> dict[str, float]:
        times, now = dict(self._board), self._timeline.now
        light_ms = max(min(now, self._light[1]) - self._light[0], 0)
        times["light"] += light_ms
        times[self._state] += now - self._since - light_ms
        return times
