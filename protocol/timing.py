"""How long exchanges take on a given radio, and the meeting times that both ends work out alike."""

from protocol.frames import OVERHEAD_BYTES
from protocol.messages import DATA_BYTES, MAIL_BYTES
from protocol.radios.profile import Profile

THINK_MS = 30  # for a board to open one frame and seal the next
STORE_MS = 120  # and to flush a file, which may erase two sectors
PATIENCE_MS = 400  # outside the slots there is time for the slowest erase, or a commit to an SD card
SAMPLE_MS = 2000  # from the start of an epoch to its first slot: the slowest sensors, and the log
ON_TIME_PERCENT = 40  # of a period: a mote gives a sample its epoch only if it was surely taken this near its start
PACK_MS = 150  # from a mote's last child to its own slot
CYCLE_MS = 512_000  # a mote's beacon slot has the same place in a cycle, whatever its plan
FEWEST_CHIP_CYCLES = 16  # from one beacon slot to the next, for a mote that a clock chip wakes
MOST_CYCLES = 128  # a mote that switches off opens it in fewer cycles, but always in those that are multiples of this
WAKE_AHEAD_MS = 3000  # a full wake begins this long before its appointment
LONGEST_OFF_S = 5400  # less than the backstop timer's two hours
LISTEN_EVERY_MS = 16 * 86_400_000  # each mote that switches off listens this often for any that has lost the time
STAY_ON_MS = 50_000  # switching off and on again costs about as much as light sleep for this long
SURVEY_PROBING_S = 1200  # about 60 probes from each mote. One that switches off is on for only this much of a survey
LONGEST_SURVEY_WAIT_S = 60 * 86400  # and it keeps an appointment for one this far ahead
BEACON_SLOT_REQUESTS = 2
MAX_REQUESTS = 16  # a mote ignores a beacon that offers more turns
TURN_WAIT_MS = 6000  # a client waits this long for a host that is busy with another
CALL_SLACK_MS = 10  # for the base station to get its call out: any later, and it misses the RPs' windows
BEACON_SLOT_MS = 30_000  # the longest conversation at a beacon slot
REST_MS = 45_000  # a mote that has just uploaded, and has nothing new, ignores calls for this long
RARE_VISIT_MS = 6 * 3_600_000  # uploads are then long, so an RP listens for a neighbour's before it solicits
RP_SOLICIT_WINDOWS = 8  # an RP solicits the base station once in this many windows; a cut-off mote twice as often

BEACON_BYTES = OVERHEAD_BYTES + 13
CALL_BYTES = OVERHEAD_BYTES + 3  # the base station's beacon has no route time
REQUEST_BYTES = OVERHEAD_BYTES + DATA_BYTES
SHORT_ACK_BYTES = OVERHEAD_BYTES + 2
TIME_ACK_BYTES = OVERHEAD_BYTES + 24
_WINDOW_BYTES = 30  # motes in the field space their windows by a frame of this size, so it can never change


class Timing:
    def __init__(self, radio: Profile) -> None:
        self.radio = radio
        self.records_room = radio.max_frame - OVERHEAD_BYTES - DATA_BYTES
        self.mail_room = radio.max_frame - OVERHEAD_BYTES - MAIL_BYTES
        self.request_ms = radio.transit_ms(REQUEST_BYTES) + THINK_MS
        self.call_ms = radio.transit_ms(CALL_BYTES)
        self.beacon_ms = radio.transit_ms(BEACON_BYTES)
        # A call in every window may take 40% of what the law allows.
        lawful_ms = radio.air_ms(_WINDOW_BYTES) * 2500 // radio.duty_permille
        self.window_ms = max(8000, (max(lawful_ms, 20 * self.call_ms) + 999) // 1000 * 1000)
        # With a clock that may be further off than this, a window would cost more than a solicitation.
        self.widest_error_ms = self.beacon_ms + THINK_MS
        self.has_bursts = radio.duty_permille < 1000  # the base station cannot afford an Ack for every packet
        self.solicit_ms = RP_SOLICIT_WINDOWS * self.window_ms

    def exchange_ms(self, records_bytes: int, ack_bytes: int = TIME_ACK_BYTES) -> int:
        """From sending a Data until its Ack is overdue."""
        there = self.radio.transit_ms(REQUEST_BYTES + records_bytes)
        return there + THINK_MS + (STORE_MS if records_bytes else 0) + self.radio.transit_ms(ack_bytes)


def visit_spread_s(
    tour_s: float, punctuality_s: int, is_timed: bool, arrive_s: "float | None" = None
) -> "tuple[int, int]":
    """How early and how late a visit may be. An autopilot's timed holds may end early, and so bring it forward.

    Being early costs an RP that switches off, so for one of those it goes by how far into the tour the visit comes.
    """
    spread_s = round(tour_s * (3 if is_timed else 1) / 5) + 30
    early_s = spread_s + punctuality_s
    if arrive_s is not None:
        early_s = (punctuality_s or round(tour_s / 5)) + round(arrive_s * (6 if is_timed else 1) / 10) + 30
    return early_s, 2 * spread_s + punctuality_s


def handling_ms(epochs: int, channels: int) -> int:
    """For a mote to read a round's samples from its log, or to pack them. One epoch's fit the time for sampling."""
    return 0 if epochs == 1 else 300 + epochs * (2 + channels)


def beacon_slot_time(mote: int, cycle: int, attempt: int) -> int:
    """When `mote` opens its beacon slot in `cycle`, in Unix ms. Later attempts stand in for one among the slots."""
    mixed = (mote * 40503 + cycle * 9973 + attempt * 7919 + 1) % 65521  # every product stays a small integer on a board
    for _ in range(2):
        mixed = ((mixed >> 8) * 30011 + (mixed & 0xFF) * (mixed % 251 + 12347) + cycle % 8191) % 65521
    return cycle * CYCLE_MS + mixed * (CYCLE_MS // 64) // 1024
