"""What a rehearsal leaves in its folder besides a site: summary.json and replay.json."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from basestation.errors import InputError
from basestation.site.folder import Site

_REPLAY_FORMAT = 1


@dataclass(frozen=True)
class Rehearsal:
    runtime: str
    seed: int
    epochs: int
    end_s: int
    readings: Mapping[str, int]
    """The rig's own count of what became of the readings."""
    is_partial: bool = False
    """It was interrupted. `epochs` are then those that had begun."""
    site: str = ""
    """The name of the site that was rehearsed, if the run recorded it."""


def read_rehearsal(site: Site) -> Rehearsal | None:
    path = site.path / "summary.json"
    if not path.exists():
        return None
    with _explained(path):
        stored = json.loads(path.read_bytes())
        readings = {fate: int(count) for fate, count in stored.get("readings", {}).items()}
        seed, epochs, end_s = (int(stored[key]) for key in ("seed", "epochs", "end_s"))
        return Rehearsal(
            str(stored["runtime"]),
            seed,
            epochs,
            end_s,
            readings,
            bool(stored.get("partial")),
            str(stored.get("site", "")),
        )


def read_replay(site: Site) -> dict[str, Any] | None:
    """Checked, and in the form that the report's script takes."""
    path = site.path / "replay.json"
    if not path.exists():
        return None
    with _explained(path):
        stored = json.loads(path.read_bytes())
        if stored["format"] > _REPLAY_FORMAT:
            raise InputError(f"{path} has format {stored['format']}, which needs a newer Waymote.")
        times, buffers = [round(time) for time in stored["times"]], stored["buffers"]
        if any(len(series) != len(times) for series in (stored["vehicle"], *buffers.values())):
            raise ValueError("its series differ in length")
        replay = {
            "times": times,
            "vehicle": [[round(x, 1), round(y, 1)] for x, y in stored["vehicle"]],
            "buffers": [[mote, list(map(int, series))] for mote, series in buffers.items()],
            "events": sorted(([round(time), mote, str(text)] for time, mote, text in stored["events"]), key=_time),
        }
        return replay if times else None


def _time(event: list[Any]) -> int:
    return int(event[0])


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{path} is damaged, or is not a rehearsal's. Rehearse again, or move it away.") from None
