"""Permanent mote numbers. Frames and stored records name motes by number, so one is never changed or used again."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from basestation.atomic import write_file
from basestation.errors import InputError

FORMAT = 2
BASE_STATION = 0
MAX_NUMBER = 16_383
_FIRST_DRAWN = 1024  # format 1 counted on from the last number, and a restored roster may have lost some of those


@dataclass(frozen=True)
class Roster:
    numbers: Mapping[str, int] = field(default_factory=dict)  # of every mote that the site ever had

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(self.numbers)

    def including(self, ids: Iterable[str], is_source: Iterable[bool]) -> "Roster":
        """This roster with numbers for any new motes.

        A site's first motes count from 1, sources first, so that an aggregate names them in few ranges. A later mote's
        number is drawn from its id. So two copies of a site give a mote one number, and two motes different ones.
        """
        pairs = [(mote, source) for mote, source in zip(ids, is_source, strict=True) if mote not in self.numbers]
        new = [mote for mote, _ in sorted(pairs, key=lambda pair: not pair[1])]
        if (count := len(self.numbers) + len(new)) > MAX_NUMBER:
            raise InputError(
                f"A site can number {MAX_NUMBER:,} motes in its life, and this one would need {count:,}. "
                "Split it into several sites."
            )
        numbers, taken = dict(self.numbers), set(self.numbers.values())
        for mote in new:
            number = _drawn_for(mote) if self.numbers else len(numbers) + 1
            while number in taken:
                number = number % MAX_NUMBER + 1
            numbers[mote] = number
            taken.add(number)
        return Roster(numbers)


def _drawn_for(mote: str) -> int:
    digest = hashlib.sha256(mote.encode(errors="surrogatepass")).digest()
    return _FIRST_DRAWN + int.from_bytes(digest) % (MAX_NUMBER + 1 - _FIRST_DRAWN)


def read_roster(path: Path) -> Roster:
    advice = "Restore it from a backup: it holds the numbers that the motes were flashed with."
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] > FORMAT:
            raise InputError(f"{path} has format {stored['format']}, which needs a newer Waymote.")
        roster = Roster(dict(stored["motes"]))
        allowed = range(1, (len(roster.numbers) if stored["format"] == 1 else MAX_NUMBER) + 1)
        usable = {number for number in roster.numbers.values() if type(number) is int and number in allowed}
    except FileNotFoundError:
        raise InputError(f"{path} is missing. {advice}") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged. {advice}") from None
    if len(usable) != len(roster.numbers):
        raise InputError(f"{path} is damaged: its numbers have gaps or repeats. {advice}")
    return roster


def write_roster(path: Path, roster: Roster) -> None:
    write_file(path, json.dumps({"format": FORMAT, "motes": roster.numbers}, indent=1, ensure_ascii=False) + "\n")
