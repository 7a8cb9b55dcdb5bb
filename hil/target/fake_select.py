"""The `select` module of an emulated board: enough to wait for its one UART."""

import circuit
import rig

if False:
    import fake_machine

POLLIN = 1


class poll:
    def register(self, uart: "fake_machine.UART", events: int) -> None:
        self._uart = uart

    def poll(self, timeout_ms: int) -> list[tuple["fake_machine.UART", int]]:
        if not self._uart.any():
            rig.line.ask("listen", min(timeout_ms, circuit.watchdog_ms or timeout_ms))
            circuit.spend(0)
        return [(self._uart, POLLIN)] if rig.line.unread else []
