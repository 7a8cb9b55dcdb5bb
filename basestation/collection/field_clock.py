"""The time that motes are given, and its relation to the base station's own clock: see docs/reference/time.md.

The rules:
- The motes' time never steps. If the base station's clock does, or is found to disagree with theirs, they go on being
  given the time that they have, and the difference is recorded as its *lead*.
- A lead that lasts is taken to mean that the motes' time was wrong. It becomes the *correction* by which records are
  filed, so nothing on a mote has to change. If the clock comes back, so does the filing.
- After a start, no mote is given the time until one mote's clock has been compared with it, or none can be found.
"""

import logging
from dataclasses import dataclass

from basestation.collection import clock_history
from basestation.collection.moment import Moment
from basestation.site.deployment import Deployment
from basestation.store.store import Store
from basestation.store.time_map import TOURS_TO_ACCEPT
from basestation.wording import ahead_or_behind, span

log = logging.getLogger("waymote.collector")

_LARGEST_SLIP_MS = 30_000  # a smaller step, and under a tenth of the period, is simply passed on
_READING_MS = 2000  # motes tell their clocks in whole seconds
_PI_DRIFT_PPM = 100
_SEARCH_MS = 1_200_000  # for a mote that has the time. Its neighbours hear from it within two beacon cycles.


@dataclass(frozen=True)
class Lead:
    """Since this time of the motes', the base station's clock has been so far ahead of theirs."""

    since_ms: int = 0
    ms: int = 0
    error_ms: int = 0
    is_accepted: bool = False


class FieldClock:
    def __init__(self, store: Store, plan: Deployment, trusts_base: bool = False) -> None:
        """With `trusts_base`, someone has made sure of the base station's clock, and no lead has to last."""
        self.plan = plan
        self.is_checked = False
        self.has_stepped_a_mote = False
        self._store = store
        self._trusts_base = trusts_base
        last = store.database.execute("SELECT * FROM base_clock ORDER BY rowid DESC LIMIT 1").fetchone()
        self._lead = self._saved = Lead(*last) if last else Lead()
        self._seen: tuple[int, Moment] | None = None
        self._only_source: tuple[int, Lead] | None = None  # the one mote that a lead rests on, and the lead before

    def motes_time(self, now: int, own: Moment) -> Moment:
        """`own` is by the base station's clock. `now` is monotonic, which is how a step in that clock shows."""
        if own.error_ms is None:
            return own._replace(unix_ms=own.unix_ms - self._lead.ms)
        seen = now, own
        if self._seen and self.is_checked:
            then, before = self._seen
            step_ms = own.unix_ms - before.unix_ms - (now - then)
            error_ms = own.error_ms + (before.error_ms or 0) + abs(now - then) * _PI_DRIFT_PPM // 1_000_000
            if abs(step_ms) > max(error_ms, self._slip_ms):
                self._lead = self._leading(own.unix_ms, self._lead.ms + step_ms, self._lead.error_ms + error_ms)
            elif abs(step_ms) > error_ms:  # it is passed on, but counts towards the next: small steps add up
                seen = self._seen
        self._seen = seen
        return own._replace(unix_ms=own.unix_ms - self._lead.ms, error_ms=own.error_ms + self._lead.error_ms)

    @property
    def is_disputed(self) -> bool:
        return self._lead.ms != self._store.times.correction_ms

    def true_s(self, moment: Moment) -> int:
        return self._store.times.true_ms(moment.unix_ms) // 1000

    def compare(self, mote: int, its_ms: int, error_ms: int, moment: Moment) -> None:
        """A mote's clock said `its_ms` at `moment`. It must not be given the time before this has returned."""
        if moment.error_ms is None:
            return
        own_ms, error_ms = moment.unix_ms + self._lead.ms, error_ms + _READING_MS
        allowed_ms = max(error_ms + moment.error_ms, self._slip_ms)
        source, before = self._only_source or (mote, self._lead)
        if abs(its_ms - moment.unix_ms) <= allowed_ms:
            self._only_source = self._only_source if source == mote else None
            self._note_check(mote, moment.unix_ms - its_ms, error_ms - _READING_MS, moment)
        elif not self.is_checked:
            self._only_source = mote, self._lead
            self._lead = self._leading(own_ms, own_ms - its_ms, error_ms)
        elif source != mote and abs(its_ms - (own_ms - before.ms)) <= allowed_ms:  # two clocks against one
            self._only_source, self._lead = None, before
        else:
            self._note_step(mote, its_ms, moment.unix_ms - its_ms)
        if not self.is_checked:
            self._begin(None)

    def find_no_clock(self, moment: Moment, had_time: bool = False) -> None:
        """A mote has no time. If none can be found that has, the base station's own must do.

        One that `had_time` before it restarted shows that the field has a history, even if this database has none.
        """
        if self.is_checked or moment.error_ms is None:
            return
        database = self._store.database
        if (self._store.times.starts or had_time) and not self._trusts_base:
            withheld = database.execute("SELECT since FROM withheld").fetchone()
            if not withheld:
                log.warning(
                    "A mote has no time. It is given one once this computer's clock has been checked against a "
                    "mote that has, or in %s. If you are sure of the clock, use --accept-clock.",
                    span(_SEARCH_MS / 1000),
                )
                with self._store.retiming():
                    database.execute("INSERT INTO withheld VALUES (?)", (moment.unix_ms,))
            if not withheld or abs(moment.unix_ms - withheld[0]) < _SEARCH_MS:
                return
        if had_time and not self._store.times.starts:
            self._begin(None)
        # No time of the motes' may come twice, so one that is before their last known time goes on from that.
        last_ms = self._last_sample_ms()
        # They may have sampled on for some tours after the last sample that has arrived.
        if is_forced := moment.unix_ms < last_ms:
            own_ms = moment.unix_ms + self._lead.ms
            since_ms = last_ms + _SEARCH_MS + TOURS_TO_ACCEPT * 1000 * self.plan.timetable.every_s
            self._lead = Lead(since_ms, own_ms - since_ms)
        self._begin(max(moment.unix_ms, self._lead.since_ms), is_forced)

    def tend(self, moment: Moment) -> None:
        """Record a new lead, and accept one that has lasted. Raises StoreError, and can then be called again."""
        lead, times = self._lead, self._store.times
        if lead != self._saved:
            self._save(lead)
            if self.is_disputed:
                log.warning(
                    "This computer's clock is %s the motes'. They keep their own time for now. Check `date -u`.",
                    ahead_or_behind(lead.ms - times.correction_ms),
                )
            else:
                log.info("This computer's clock agrees with the motes' again.")
        if self.is_disputed and self.is_checked and moment.error_ms is not None:
            has_lasted = moment.unix_ms - lead.since_ms >= TOURS_TO_ACCEPT * 1000 * self.plan.timetable.every_s
            if has_lasted or self._trusts_base or lead.ms in self._accepted_leads():
                self._accept(moment)

    @property
    def _slip_ms(self) -> int:
        return max(min(self.plan.period_s * 100, _LARGEST_SLIP_MS), _READING_MS)

    def _accepted_leads(self) -> list[int]:
        return [0, *(lead for (lead,) in self._store.database.execute("SELECT lead FROM base_clock WHERE is_accepted"))]

    def _leading(self, own_ms: int, lead_ms: int, error_ms: int) -> Lead:
        """A clock that comes back to a time that was once accepted has exactly the lead that it had then."""
        for known_ms in (self._store.times.correction_ms, *self._accepted_leads()):
            if abs(lead_ms - known_ms) <= max(error_ms, self._slip_ms):
                return Lead(own_ms - known_ms, known_ms)
        return Lead(own_ms - lead_ms, lead_ms, error_ms)

    def _begin(self, unchecked_since_ms: int | None, is_forced: bool = False) -> None:
        """A time that nothing confirmed begins a stretch of its own, so that a correction can be for it alone."""
        database, times = self._store.database, self._store.times
        if unchecked_since_ms or not times.starts or database.execute("SELECT 1 FROM withheld").fetchone():
            with self._store.retiming():
                database.execute("DELETE FROM withheld")
                if unchecked_since_ms or not times.starts:
                    since_ms = unchecked_since_ms if times.starts else 0
                    row = since_ms, times.correction_ms, self._last_sample_ms(), times.correction_ms, is_forced
                    database.execute(
                        "INSERT OR IGNORE INTO corrections VALUES (?, ?, ?, ?, ?, ?)", (*row, self._first_reading_ms())
                    )
                    clock_history.bound_unbridged(database)
        self.is_checked = True

    def _save(self, lead: Lead) -> None:
        with self._store.retiming():
            self._insert(lead)
        self._saved = lead

    def _insert(self, lead: Lead) -> None:
        row = lead.since_ms, lead.ms, lead.error_ms, lead.is_accepted
        self._store.database.execute("INSERT INTO base_clock VALUES (?, ?, ?, ?)", row)

    def _first_reading_ms(self) -> int | None:
        earliest = "SELECT min(time) FROM (SELECT min(time) AS time FROM raw UNION SELECT min(time) FROM cover)"
        (time,), corrections = self._store.database.execute(earliest).fetchone(), self._store.times.corrections
        return int(time * 1000 - corrections[0]) if time and corrections else None

    def _last_sample_ms(self) -> int:
        """Of those that motes dated themselves."""
        (time,) = self._store.database.execute(
            "SELECT max((SELECT time FROM samples s WHERE mote = m.mote AND NOT EXISTS "
            "(SELECT 1 FROM undated WHERE mote = s.mote AND placed = s.time) ORDER BY time DESC LIMIT 1)) FROM motes m"
        ).fetchone()
        return 0 if time is None else int(time * 1000 - self._store.times.correction_ms)

    def _accept(self, moment: Moment) -> None:
        accepted, database = Lead(moment.unix_ms, self._lead.ms, 0, True), self._store.database
        log.warning("This computer's clock is taken to be right. Filing all readings again, which may take a while.")
        with self._store.retiming():
            clock_history.correct(database, moment.unix_ms, accepted.ms)
            self._insert(accepted)
        self._lead = self._saved = accepted

    def _visited_ms(self, mote: int) -> int | None:
        visited_s = self._store.last_contact(mote)
        return None if visited_s is None else visited_s * 1000 - self._store.times.correction_ms

    def _note_check(self, mote: int, slip_ms: int, error_ms: int, moment: Moment) -> None:
        """A slip counts only if it stands out from the mote's own error."""
        if (since_ms := self._visited_ms(mote)) is not None and since_ms < moment.unix_ms:
            slip_ms *= abs(slip_ms) > error_ms + _READING_MS
            self._store.add_clock_check(mote, since_ms, moment.unix_ms, slip_ms, moment.runs_free)

    def _note_step(self, mote: int, its_ms: int, step_ms: int) -> None:
        """Its readings since the last visit were dated by a wrong clock, and so were those of the motes below it."""
        step = step_ms, self._visited_ms(mote) or 0, max(self._store.generations)
        rows: list[tuple[int, int, int, int, int, int | None]] = [(mote, its_ms, *step, None)]
        delay_ms = 1000 * self.plan.round_period_s
        # Firmware of format 1 reports no step, so the motes below are taken to follow, a round later at each hop.
        reports = [report for each in self._store.reporting_motes() if (report := self._store.latest_report(each))]
        for host, until_ms, *_ in rows:
            until_ms = min(until_ms + delay_ms, its_ms + step_ms if step_ms > 0 else until_ms + delay_ms)
            rows += [
                (each.mote, until_ms, *step, each.boots) for each in reports if each.hop == host and each.mote != mote
            ]
        with self._store.retiming():
            self._store.database.executemany("INSERT OR IGNORE INTO clock_steps VALUES (?, ?, ?, ?, ?, ?)", rows)
        self.has_stepped_a_mote = True
