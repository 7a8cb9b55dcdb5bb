"""One scenario on virtual time: the field, the base station and its tours, the faults, and the final count."""

import statistics
import tempfile
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from basestation.site.deployment import Deployment
from basestation.site_planning.succession import depth_of
from basestation.store.database import reading
from basestation.store.time_map import TOURS_TO_ACCEPT
from hil.checks.air_monitor import AirMonitor
from hil.checks.audit import Excuses, Tally, audit
from hil.faults.injector import FaultInjector
from hil.faults.operator import Operator
from hil.field.vehicle import Vehicle
from hil.replay import Replay
from hil.runtimes.meter import Reading
from hil.runtimes.mote import EmulatedMote
from hil.testbed.run_folder import Run
from hil.testbed.station import Station
from hil.testbed.world import Setup, World
from protocol.frames import BASE
from protocol.timing import CYCLE_MS, LISTEN_EVERY_MS

_LONGEST_PROBLEM = 1500
_SET_OUT_MS = 15_000
_LONGEST_SEARCH_MS = 2 * 129 * CYCLE_MS  # two of a lost mote's longest rests


@dataclass(frozen=True)
class _Meters:
    """Running totals, read at the first epoch and after the last."""

    motes: dict[EmulatedMote, Reading]
    counts: Counter[str]


class Rig:
    """Use it in a `with` block: that ends every process and closes every pty, whatever happens."""

    def __init__(self, run: Run, setup: Setup) -> None:
        self.run, self.setup = run, setup
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="waymote-")))
            self.world = world = World(run.site, [run.deployment], setup, run.origin_ms, scratch, self._position)
            stack.callback(world.close)
            self.station = Station(
                run.site, world.base_module, run.origin_ms, self._position, setup.runtime != "cpython"
            )
            stack.callback(self.station.close)
            self.timeline = world.timeline
            self.vehicle = Vehicle(self.timeline, run.deployment, self.station.may_leave)
            self.monitor = AirMonitor(world, self.station)
            self.operator = Operator(world, self.station, self.monitor, scratch)
            self.injector = FaultInjector(world, self.station, self.operator)
            self.replay = Replay(world, self.vehicle)
            self._start()
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def _position(self) -> tuple[float, float]:
        return self.vehicle.position()

    def _start(self) -> None:
        world, self._every_ms = self.world, self.run.deployment.timetable.every_s * 1000
        self._begins, self._ends = world.time_of(self.setup.epochs.start), world.time_of(self.setup.epochs.stop)
        self._next_tour = self.run.first_tour_s * 1000 - self.run.origin_ms
        starts = range(self._next_tour, int(self._ends), self._every_ms)
        self.skipped_tours = self.injector.skipped_tours(list(starts))
        """When, by the timetable, each would have set out."""
        self._meters: list[_Meters] = []
        for time in (self._begins, self._ends):
            self.timeline.at(time, self._read_meters)
        world.switch_on()
        self.station.power_on()
        self.injector.schedule()
        self.timeline.at(_SET_OUT_MS, self._set_out)

    def _set_out(self) -> None:
        self.injector.tour_begins()
        self.vehicle.set_out(self._in_effect, self._plan_next_tour)

    @property
    def _in_effect(self) -> Deployment:
        """A vehicle whose Pi is off goes the way that it last went."""
        return self.station.collector.itinerary.deployment if self.station.collector else self.vehicle.deployment

    def _plan_next_tour(self) -> None:
        table = self._in_effect.timetable
        if (
            self._every_ms != table.every_s * 1000
            or (self._next_tour + self.run.origin_ms - table.first_s * 1000) % self._every_ms
        ):
            self._every_ms, now = table.every_s * 1000, int(self.timeline.now)
            self._next_tour = now + (table.first_s * 1000 - self.run.origin_ms - now) % self._every_ms
        while self._next_tour in self.skipped_tours or self._next_tour + self._every_ms / 2 < self.timeline.now:
            self.timeline.at(self._next_tour, self.injector.note, BASE, "tours_skipped", "tour skipped")
            self._next_tour += self._every_ms
        shift_ms = self.injector.shift(table) + 1000 * table.shift_at((self.run.origin_ms + self._next_tour) / 1000)
        self.timeline.at(self._next_tour + shift_ms, self._set_out)
        self._next_tour += self._every_ms

    def _read_meters(self) -> None:
        self._meters.append(self._meters_now())

    def _meters_now(self) -> _Meters:
        motes = {mote: mote.meter.read() for mote in self.world.motes.values()}
        return _Meters(motes, self.monitor.counts.copy())

    def run_to(self, epoch: float) -> None:
        self.timeline.run_until(self.world.time_of(epoch))

    def finish(self) -> Tally:
        """Run past the last epoch, and go on with tours until nothing more arrives."""
        self.timeline.run_until(self._ends)
        # What is missing is asked for in answer to a report, and a report may take a tour each way.
        plan = self.run.deployment
        patience_ms, search_ms = 2000 * plan.report_s + 3 * self._every_ms, _LONGEST_SEARCH_MS
        if plan.switches_off:  # and a round for each hop down
            patience_ms, search_ms = patience_ms + 1000 * depth_of(plan) * plan.round_period_s, 2 * LISTEN_EVERY_MS
        self._tour_until_quiet(patience_ms)
        self._tour_until_clocks_agree()
        tally = self.audit()
        gives_up_at = self.timeline.now + patience_ms + search_ms
        while (tally.lost or tally.wrong) and self.timeline.now < gives_up_at:
            self.timeline.run_until(self.timeline.now + patience_ms)
            self._tour_until_quiet(patience_ms)
            tally = self.audit()
        return tally

    def _tour_until_quiet(self, patience_ms: float) -> None:
        taken = sum(board.recorder.taken_count for _, board in self.world.boards)
        arrived, quiet_since = self._arrived(), self.timeline.now
        while True:
            tours = len(self.vehicle.tours)
            while len(self.vehicle.tours) == tours:
                self.timeline.run_until(self.timeline.next_time)
            if (now_arrived := self._arrived()) != arrived:
                arrived, quiet_since = now_arrived, self.timeline.now
            elif arrived[0] >= taken or self.timeline.now - quiet_since > patience_ms:
                return

    def _tour_until_clocks_agree(self) -> None:
        """Readings that were taken by a wrong clock are filed again only once the base station is sure of its own."""
        for _ in range(TOURS_TO_ACCEPT + 1):
            if self.station.collector and self.station.collector.clock.is_disputed:
                self.timeline.run_until(self.timeline.now + self._every_ms)

    def _arrived(self) -> tuple[int, int]:
        """How many readings are here, and how many of those are kept apart."""
        with reading(self.run.site.database_path) as database:
            placed = "SELECT (SELECT count(*) FROM raw) + (SELECT coalesce(sum(count), 0) FROM cover)"
            apart = "SELECT count(value) FROM undated, json_each(cells) WHERE placed IS NULL"
            first_totals = "SELECT count(*) FROM totals LEFT JOIN raw USING (time, mote, channel) WHERE value IS NULL"
            counts = [database.execute(query).fetchone()[0] for query in (placed, apart, first_totals)]
        return sum(counts), counts[1]

    def audit(self) -> Tally:
        world, stops = self.world, self._in_effect.stops
        if self.station.collector:
            world.plans |= {plan.plan_id: plan for plan in self.station.collector.deployments}
        absent = world.destroyed | {sum(pair) for pair in world.link_faults.blocked if BASE in pair}
        # The vehicle waits at a stop for its RPs, even dead ones, so whoever else is there is heard too.
        rps = {rp for stop in stops for rp in stop.rps}
        waited_at = [stop for stop in stops if not stop.rps or absent & set(stop.rps)]
        met = [*rps, *(mote for stop in waited_at for mote in world.terrain.in_contact(stop.position))]
        cut_off = world.ids.keys() - world.terrain.reachable(met, world.destroyed, world.link_faults.blocked)
        out_of_range = world.ids.keys() - world.terrain.reachable(met, (), ())
        allowed_s = self.run.deployment.timetable.every_s + self.run.deployment.period_s
        with reading(self.run.site.database_path) as database:
            waiting = {body for (body,) in database.execute("SELECT body FROM records WHERE state = 1")}
            return audit(
                world, database, Excuses(cut_off, out_of_range, self.monitor.acknowledged - waiting), allowed_s
            )

    @property
    def metered(self) -> dict[int, Reading]:
        """Over the epochs, or as far as they have got, for each board that was in the field throughout."""
        first, last = self._metered_between()
        lasting = {
            number: mote for number, mote in self.world.motes.items() if mote in first.motes and mote in last.motes
        }
        return {number: last.motes[mote] - first.motes[mote] for number, mote in lasting.items()}

    def _metered_between(self) -> tuple[_Meters, _Meters]:
        first, last, *_ = *self._meters, self._meters_now(), self._meters_now()
        return first, last

    @property
    def radio_on(self) -> dict[int, float]:
        """The share of the epochs for which each surviving mote's radio was awake."""
        radios = {number: each.radio for number, each in self.metered.items() if number not in self.world.destroyed}
        return {number: (ms["listen"] + ms["send"]) / (sum(ms.values()) or 1) for number, ms in radios.items()}

    def counted(self, name: str) -> int:
        """What the air monitor counted during the epochs."""
        first, last = self._metered_between()
        return last.counts[name] - first.counts[name]

    @property
    def tour_seconds(self) -> float:
        """The mean of the tours that had a full load: not the first ones, nor those after the readings ended."""
        first, *later = self.vehicle.tours
        # Handing out the time may take so long that the next tour sets out late, and finds its RPs switched off.
        tours = [tour for tour in later if tour.start > first.end] or later or [first]
        loaded = [tour for tour in tours if self._begins + self._every_ms <= tour.end and tour.start <= self._ends]
        return (
            statistics.mean(
                tour.end - tour.start for tour in loaded or [each for each in tours if each.end > self._begins] or tours
            )
            / 1000
        )

    @property
    def problems(self) -> list[str]:
        """Broken rules, and exceptions that the firmware caught in itself. It survives those, but they are bugs."""
        world = self.world
        caught = [
            f"{world.ids[number]}: {text[:_LONGEST_PROBLEM]}"
            for number, mote in world.boards
            for text in mote.errors[:1]
        ]
        return self.monitor.broken_rules + caught
