"""The line to the rig, and the board's time. Serial bytes travel on the pty; this line carries only their count.

The process and the rig take turns. Each turn is one JSON line out, a list of events that ends with a request, and one
line back. Sleep is only added up: the board need not wait for the rig until it next touches the outside world.
"""

import gc
import json

TICKS_MASK = (1 << 30) - 1


class Line:
    def __init__(self, from_rig, to_rig, serial):
        self.serial = serial
        self.unread = 0  # bytes that the rig has put on the pty
        self.cut_after = None
        self.events = []
        self.owed_ms = 0
        self._from_rig = from_rig
        self._to_rig = to_rig
        self._ticks = 0

    def ticks_ms(self):
        return (self._ticks + self.owed_ms) & TICKS_MASK

    def settle(self):
        """Let the rig catch up with the time that has been slept."""
        if self.owed_ms:
            self.ask("sleep")

    def tell(self, *event):
        self.settle()
        self.events.append(event)

    def measure_heap(self):
        gc.collect()
        self.events.append(("heap", gc.mem_alloc()))

    def ask(self, *request):
        if request[0] != "sleep":
            self.settle()
        self._to_rig.write(json.dumps([self.events, self.owed_ms, self.cut_after, request]) + "\n")
        self.events, self.owed_ms = [], 0
        reply = self._from_rig.read(int(self._from_rig.read(4) or 0))  # readline would read byte by byte
        if not reply:
            raise SystemExit  # the rig has gone
        self._ticks, count, self.cut_after, answer = json.loads(reply)
        self.unread += count
        return answer


line = None


def sensor(channel):
    value = line.ask("sensor", channel.name, channel.decimals)
    if value is None:
        raise OSError("no value")
    return value
