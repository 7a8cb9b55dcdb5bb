"""Permanent mote numbers. Frames and stored records name motes by number, so one is never changed or used again."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from basestation.atomic import write_file
from basestation.errors import InputError

FORMAT = 1
BASE_STATION = 0
MAX_NUMBER = 16_383


@dataclass(frozen=True)
class Roster:
    ids: tuple[str, ...] = ()  # every mote the site ever had; the first is number 1

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {mote: number for number, mote in enumerate(self.ids, 1)}

    def including(self, ids: Iterable[str], is_source: Iterable[bool]) -> "Roster":
        """This roster with any new motes appended: sources first, so that an aggregate names them in few ranges."""
        new = [(mote, source) for mote, source in zip(ids, is_source, strict=True) if mote not in self.numbers]
        everyone = self.ids + tuple(mote for mote, _ in sorted(new, key=lambda pair: not pair[1]))
        if len(everyone) > MAX_NUMBER:
            raise InputError(
                f"A site can number {MAX_NUMBER:,} motes in its life, and this one would need {len(everyone):,}. "
                "Split it into several sites."
            )
        return Roster(everyone)


def read_roster(path: Path) -> Roster:
    advice = "Restore it from a backup: it holds the numbers that the motes were flashed with."
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] > FORMAT:
            raise InputError(f"{path} has format {stored['format']}, which needs a newer Waymote.")
        roster = Roster(tuple(sorted(stored["motes"], key=stored["motes"].get)))
    except FileNotFoundError:
        raise InputError(f"{path} is missing. {advice}") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged. {advice}") from None
    if roster.numbers != stored["motes"]:
        raise InputError(f"{path} is damaged: its numbers have gaps or repeats. {advice}")
    return roster


def write_roster(path: Path, roster: Roster) -> None:
    write_file(path, json.dumps({"format": FORMAT, "motes": roster.numbers}, indent=1, ensure_ascii=False) + "\n")
