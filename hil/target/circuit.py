"""What the fake modules share: which board this is, what is wired to it, and the time that passes under its watchdog.

Nothing here asks the rig unless the watchdog expires.
"""

import sys

import rig

if False:
    import collections

hardware: dict = {}  # see hil/runtimes/wiring.py
watchdog_ms = 0
fed_at = 0
levels: dict[int, int] = {}  # of the pins that are outputs
on_spending: "collections.abc.Callable[[int], None] | None" = None  # for a board whose time is the wall clock's


def assemble(description: dict) -> list:
    """Put the fake modules in place. Returns the sensor chips, whose code costs heap, and is loaded only for them."""
    hardware.update(description)
    sys.modules.update({name: __import__("fake_" + name) for name in ("machine", "os", "select", "time")})
    if hardware["hold"] is not None or hardware["counters"]:
        __import__("clock_bus")  # the rig's own files are out of reach once the board's flash is mounted
        sys.modules["esp32"] = __import__("fake_esp32")
    return __import__("chips").connect(hardware["chips"]) if hardware["chips"] else []


def spend(duration_ms: int, is_asleep: bool = False) -> None:
    line = rig.line
    if watchdog_ms:
        left = watchdog_ms - ((line.ticks_ms() - fed_at) & rig.TICKS_MASK)
        if duration_ms >= left:
            line.owed_ms += max(left, 0)
            line.ask("watchdog", is_asleep and hardware["chip"] == "RP2040")  # that one never wakes
    line.owed_ms += duration_ms
    if is_asleep:
        line.light_ms += max(duration_ms - line.rates.get("wake", 0), 0)
    if on_spending:
        on_spending(duration_ms)


def feed() -> None:
    global fed_at
    now = rig.line.ticks_ms()
    if (now - fed_at) & rig.TICKS_MASK >= watchdog_ms:
        spend(0)
    fed_at = now


def complain(misuse: str) -> None:
    """Of something whose harm on a real board would be a matter of luck."""
    rig.line.events.append(("misuse", misuse))
