"""Makes a scenario's faults happen, at times that a seed replays, and then stops so that the site can recover."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from random import Random

from basestation.site.folder import Site
from basestation.site.timetable import Timetable
from hil.faults.intruder import Intruder
from hil.faults.operator import Operator
from hil.modules.module import RadioModule
from hil.runtimes.mote import EmulatedMote
from hil.scenario import NONE
from hil.testbed.station import Station
from hil.testbed.world import World
from protocol.frames import BASE

_DAY_MS, _HOUR_MS = 86_400_000, 3_600_000
_JUNK = b"AT\r", b"AT+GCAP\r\n", b"\0\0\0", b"~\0x\xf0~"  # such as ModemManager types into any new port


@dataclass(frozen=True)
class Event:
    time: float
    station: int
    text: str


class FaultInjector:
    def __init__(self, world: World, station: Station, operator: Operator) -> None:
        self.counts: Counter[str] = Counter()
        self.events: list[Event] = []
        self.is_over = False
        self._world = world
        self._station = station
        self._operator = operator
        self._cut_until: dict[int, float] = {}
        self._timeline = world.timeline
        self._faults = world.faults
        self._random = Random(f"mischief {world.setup.seed}")
        self._begins, self._ends = world.time_of(world.setup.epochs.start), world.time_of(world.setup.epochs.stop)

    def schedule(self) -> None:
        faults, world = self._faults, self._world
        # A receiver is late by much the same every second, so its error is a steady one.
        bias = Random(f"receiver {world.setup.seed}").uniform(-0.9, 0.9) * faults.clock_drift
        self._station.clock_offset_ms = round(bias * self._station.usual_error_ms)
        for number, mote in world.motes.items():
            self._watch_battery(number, mote, 0)
            mote.early_wakes = faults.early_wakes
            self._at_rate(faults.power_cuts_per_day, self._cut_mote, number)
            self._at_rate(faults.link_outages_per_day, self._take_a_link_down, number)
            self._at_rate(faults.flash_damage_per_day, self._damage_a_file, number)
            self._at_rate(faults.hangs_per_day, self._hang, number)
            if mote.clock_chip:
                self._at_rate(faults.alarms_missed_per_day, self._miss_an_alarm, number)
        for number in (BASE, *world.motes):
            self._at_rate(faults.radio_restarts_per_day, self._restart_radio, number)
            self._at_rate(faults.radio_wedges_per_day, self._wedge_radio, number)
            self._at_rate(faults.serial_junk_per_day, self._send_junk, number)
        self._at_rate(faults.base_power_cuts_per_day, self._cut_base, BASE)
        for number in self._victims():
            self._timeline.at(self._random.uniform(self._begins, self._ends), self.destroy, number)
        mishaps = (
            (faults.sensors_hung, self._hang_a_sensor),
            (faults.clock_chips_stopped, self._stop_a_clock_chip),
            (faults.base_clock_steps, self._step_base_clock),
            (faults.sites_restored, self._lose_a_plan),
            (faults.rps_unreachable, self._hide_an_rp),
        )
        for count, mishap in mishaps:
            for _ in range(count):
                self._timeline.at(self._random.uniform(self._begins, (self._begins + self._ends) / 2), mishap)
        if faults.intruder_frames:
            Intruder(world, self._random, self.counts, lambda: not self.is_over)
        self._timeline.at(self._ends, self._stop)

    def skipped_tours(self, starts: list[float]) -> set[float]:
        during = [start for start in starts if self._begins <= start < self._ends]
        return set(self._random.sample(during, min(self._faults.tours_skipped, len(during))))

    def shift(self, table: Timetable) -> float:
        """How late the next tour sets out. If it may shift at all, it uses all of a site's punctuality."""
        most_s = self._faults.visit_shift and (table.punctuality_s or self._faults.visit_shift * table.tour_s)
        return 0 if self.is_over else self._random.uniform(-1, 1) * most_s * 1000

    def tour_begins(self) -> None:
        is_lost = (
            self._begins <= self._timeline.now < self._ends and self._random.random() < self._faults.base_clock_lost
        )
        self._station.knows_time = not is_lost
        if error_ms := self._faults.base_clock_error_ms:
            self._station.clock_error_ms = self._station.usual_error_ms + error_ms
            self._station.clock_offset_ms = self._random.randint(-error_ms, error_ms)
        if is_lost:
            self.note(BASE, "tours_without_time", "nothing vouches for the time on this tour")

    def destroy(self, number: int) -> None:
        self._world.destroyed.add(number)
        self._world.motes[number].power_off()
        self.note(number, "motes_destroyed", "destroyed")

    def cut_power(self, number: int, duration_ms: float) -> None:
        self.note(number, "power_cuts", "power cut")
        self._switch_off(number, duration_ms)

    def _switch_off(self, number: int, duration_ms: float) -> None:
        (self._world.motes[number] if number else self._station).power_off()
        self._cut_until[number] = max(self._cut_until.get(number, 0), self._timeline.now + duration_ms)
        self._timeline.at(self._cut_until[number], self._restore, number)

    def shift_base_clock(self, shift_ms: int) -> None:
        self._station.clock_shift_ms = shift_ms
        self.note(
            BASE, "base_clock_steps", f"clock off by {shift_ms / 1000:+,.0f} s" if shift_ms else "clock put right"
        )

    def note(self, station: int, kind: str, text: str) -> None:
        self.counts[kind] += 1
        self.events.append(Event(self._timeline.now, station, text))

    def _at_rate(self, per_day: float, fault: Callable[[int], None], station: int) -> None:
        time = self._begins
        while per_day and (time := time + self._random.expovariate(per_day / _DAY_MS)) < self._ends:
            self._timeline.at(time, fault, station)

    def _victims(self) -> list[int]:
        """Those with children come first: a childless one's loss tests little."""
        children = self._world.deployment.children
        rps = [mote.number for mote in children.get(BASE, ())]
        forwarders = [number for number in children if number and number not in rps]
        for motes in (rps, forwarders):
            self._random.shuffle(motes)
        rps.sort(key=lambda number: number not in children)
        return rps[: self._faults.rps_destroyed] + forwarders[: self._faults.forwarders_destroyed]

    def _cut_mote(self, number: int) -> None:
        mote = self._world.motes[number]
        if not mote.is_on:
            return
        if self._random.random() < self._faults.cuts_in_mid_write:
            mote.cut_after, mote.on_cut = self._random.randrange(6), partial(self._went_dark, number)
        else:
            mote.power_off()
            self._went_dark(number)

    def _cut_base(self, _: int) -> None:
        if not self._station.collector:
            return
        if self._random.random() < self._faults.cuts_in_mid_write:
            self._station.cut_in_mid_write(self._random.randrange(40), partial(self._went_dark, BASE))
        else:
            self._station.power_off()
            self._went_dark(BASE)

    def _went_dark(self, number: int) -> None:
        self.note(number, "power_cuts", "power cut")
        longest_ms = self._faults.power_cut_epochs * self._world.deployment.period_s * 1000
        self._timeline.after(0 if self.is_over else self._random.uniform(0, longest_ms), self._restore, number)

    def _restore(self, number: int) -> None:
        if self._timeline.now < self._cut_until.get(number, 0):
            return
        if number == BASE:
            self._station.power_on()
        elif number not in self._world.destroyed:
            self._world.motes[number].power_on()

    def _take_a_link_down(self, number: int) -> None:
        """The link that the plan uses, as any other's outage would mostly go unnoticed."""
        parent = self._world.deployment.by_number[number].parent
        if parent is not None:
            link, down = frozenset((number, parent)), self._world.link_faults.down
            down[link] += 1
            self.note(number, "link_outages", f"link to {self._world.ids.get(parent, 'the base station')} down")
            hours = self._random.uniform(0.2, 1) * self._faults.link_outage_hours
            self._timeline.after(hours * _HOUR_MS, down.subtract, [link])

    def _damage_a_file(self, number: int) -> None:
        mote = self._world.motes[number]
        if not mote.is_on:
            return
        mote.power_off()
        # Nothing rewrites an identity, so the second copy is spared: with both gone, a mote needs flashing again.
        files = {path: data for path, data in mote.read_flash().items() if data and path != "identity.b"}
        path = self._random.choice(sorted(files))
        data, at = files[path], self._random.randrange(len(files[path]))
        flipped = data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :]
        mote.write_flash({path: self._random.choice([flipped, flipped, self._random.randbytes(len(data)), b"", None])})
        mote.recorder.damaged.add(path)
        self.note(number, "files_damaged", f"{path} damaged")
        mote.power_on()

    def _watch_battery(self, number: int, mote: EmulatedMote, fitted_at_mah: float) -> None:
        """Looks again when it could first be empty."""
        power = self._world.power_of(number)
        spent_mah = mote.meter.spent_mah(power)
        left_mah = power.usable_mah - (spent_mah - fitted_at_mah)
        if self.is_over or mote is not self._world.motes[number] or not power.runs_out:
            return
        if left_mah <= 0:
            self.note(number, "batteries_spent", "battery spent")
            self._switch_off(number, min(self._faults.battery_change_hours * _HOUR_MS, self._ends - self._timeline.now))
            fitted_at_mah, left_mah = spent_mah, power.usable_mah
        soonest_ms = max(left_mah / (power.awake + power.radio_send + power.sensors) * _HOUR_MS, 1000)
        self._timeline.after(soonest_ms, self._watch_battery, number, mote, fitted_at_mah)

    def _later(self) -> float:
        return self._random.uniform(self._timeline.now, self._ends)

    def _hang_a_sensor(self) -> None:
        deployment = self._world.deployment
        source = self._random.choice([mote.number for mote in deployment.motes if mote.group is not None])
        channel = self._random.choice(deployment.channels_of(deployment.by_number[source])).name
        self._world.motes[source].recorder.hanging[channel] = self._random.random() < 0.5
        self.note(source, "sensors_hung", f"{channel} sensor hangs")

    def _hang(self, number: int) -> None:
        self._world.motes[number].will_hang = True
        self.note(number, "hangs", "will hang")

    def _miss_an_alarm(self, number: int) -> None:
        if chip := self._world.motes[number].clock_chip:
            chip.alarms_to_miss = 1
            self.note(number, "alarms_missed", "will miss an alarm")

    def stop_clock_chip(self, number: int, until: float) -> None:
        mote = self._world.motes[number]
        if chip := mote.clock_chip:
            chip.stop(self._timeline.now)
            self._timeline.at(until, lambda: chip.run_again(until))
            self.note(number, "clock_chips_stopped", "clock chip stopped")

    def _stop_a_clock_chip(self) -> None:
        self.stop_clock_chip(self._random.choice(sorted(self._world.motes)), self._later())

    def _step_base_clock(self) -> None:
        size_ms = self._random.choice([1_000_000, _HOUR_MS, _DAY_MS, 365 * _DAY_MS])
        self.shift_base_clock(self._random.choice([-1, 1]) * size_ms)
        self._timeline.at(self._later(), self.shift_base_clock, 0)

    def _lose_a_plan(self) -> None:
        """A backup is made, then a plan with other decimals, and some time later the backup is restored."""
        backup, site = self._operator.back_up(), Site.open(self._world.site.path)
        channels = tuple(replace(each, decimals=abs(each.decimals - 1)) for each in site.settings.channels)
        self._operator.plan(site=replace(site, settings=replace(site.settings, channels=channels)))

        def restore() -> None:
            self._operator.restore(backup)
            self.note(BASE, "sites_restored", "restored from a backup")

        self._timeline.at(self._later(), restore)

    def _hide_an_rp(self) -> None:
        rp = self._random.choice(self._world.deployment.children[BASE]).number
        self._world.link_faults.blocked |= self._random.choice([{(rp, BASE)}, {(BASE, rp)}, {(rp, BASE), (BASE, rp)}])
        self.note(rp, "rps_unreachable", "out of the base station's reach for good")

    def _restart_radio(self, number: int) -> None:
        self._module(number).restart()
        self.note(number, "radio_faults", "radio restarted")

    def _wedge_radio(self, number: int) -> None:
        self._module(number).wedge(self._random.uniform(0.1, 3) * _HOUR_MS)
        self.note(number, "radio_faults", "radio wedged")

    def _send_junk(self, number: int) -> None:
        module = self._module(number)
        if module.powered:
            module.to_host(self._random.choice([*_JUNK, self._random.randbytes(self._random.randint(1, 400))]))
            self.counts["serial_junk"] += 1

    def _module(self, number: int) -> RadioModule:
        return self._world.motes[number].module if number else self._world.base_module

    def _stop(self) -> None:
        self.is_over = True
        self._world.faults = self._world.link_faults.faults = NONE
        self._world.link_faults.down = Counter()
        self._station.knows_time = True
        for number, mote in self._world.motes.items():
            mote.cut_after, mote.will_hang = None, False
            mote.recorder.hanging = {}
            self._restore(number)
        self._restore(BASE)
