"""Why no plan exists, and what would work. The errors carry the facts, so that a caller can word them its own way."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from basestation.errors import InputError

Namer = Callable[[int], str]
Placer = Callable[[tuple[float, float]], str]
Reason = Literal["length", "track", "paths", "ground", "static"]

_MOST_NAMED = 8
_MOST_GAPS = 3


def _as_x_y(position: tuple[float, float]) -> str:
    return f"{position[0]:.1f},{position[1]:.1f}"


class NoPlanError(InputError):
    """No plan was found. The message names motes by index; `explain` names them as the caller likes."""

    motes: tuple[int, ...]
    """The motes at fault."""

    def explain(self, name: Namer = str, place: Placer = _as_x_y) -> str:
        raise NotImplementedError

    def __str__(self) -> str:
        return self.explain()


@dataclass(frozen=True)
class Gap:
    """The shortest jump from a cluster that is cut off to a mote that is not, or that an earlier gap joins."""

    mote: int
    other: int
    distance: float
    relays: int | None
    """How many added relays would bridge it, evenly spaced. None if there is no radio range to go by."""
    middle: tuple[float, float]

    def advice(self, name: Namer, place: Placer) -> str:
        ends = f"motes {name(self.mote)} and {name(self.other)}"
        if self.relays is None:
            return f"Add a relay near {place(self.middle)}, between {ends}, which are {self.distance:,.0f} m apart."
        if self.relays == 1:
            return f"Add one relay at {place(self.middle)}, to join {ends}."
        return f"Add {self.relays} relays in a line between {ends}: at {self.distance:,.0f} m, one is not enough."


@dataclass(eq=False)
class CutOffError(NoPlanError):
    """Some sources have no route to any mote that the tour can pass."""

    motes: tuple[int, ...]
    reason: Reason
    """What keeps the base station away: the length limit, the track or paths, the areas, or not moving."""
    max_length: float
    needed_length: float | None = None
    """A `max_length` that reaches every source, uploads included. None unless the reason is the length."""
    needed_travel: float | None = None
    """The part of `needed_length` that is the tour itself."""
    needed_contact_range: float | None = None
    """A contact range that reaches every source. None if the reason is the length."""
    gaps: tuple[Gap, ...] = ()
    """One for each cluster that is cut off, working outwards. Empty if every cluster is."""
    clearance: float = 0.0
    """If one narrows the ground, the track or the paths."""

    def explain(self, name: Namer = str, place: Placer = _as_x_y) -> str:
        base = {
            "length": f"a tour of {self.max_length:,.10g} m",
            "track": "the track",
            "paths": "the paths that the base station can get to",
            "ground": "the ground that the vehicle may use",
            "static": "a base station that stays where it is",
        }[self.reason]
        remedies = bridging(self.gaps, name, place)
        if self.clearance:
            remedies.append(f"Lower the clearance of {self.clearance:g} m, if that is in the way and it is safe to.")
        if self.needed_contact_range is not None:
            remedies.insert(0, f"Use a contact range of {math.ceil(self.needed_contact_range):,} m.")
        if self.needed_length is not None and self.needed_travel is not None:
            uploads = self.needed_length - self.needed_travel
            split = f", of which uploads take {uploads:,.0f} m" if uploads >= 0.5 else ""
            remedies.insert(
                0, f"Allow {math.ceil(self.needed_length):,} m, the shortest tour found that reaches all{split}."
            )
        verb = "is" if len(self.motes) == 1 else "are"
        return with_remedies(f"{listed('source', self.motes, name)} {verb} cut off from {base}.", remedies)


@dataclass(eq=False)
class OverloadError(NoPlanError):
    """Every source can be reached, but no routes were found that keep to a cap."""

    motes: tuple[int, ...]
    max_sources_per_rp: int | None
    """The cap, if it is broken."""
    max_sources_forwarded: int | None
    """The cap, if it is broken."""
    sources_per_rp: int
    """The most that an RP holds in the nearest miss. That plan is valid with this cap and the next."""
    sources_forwarded: int

    def explain(self, name: Namer = str, place: Placer = _as_x_y) -> str:
        broken, remedies = [], ["Allow a longer tour, or add relays beside them, so that the load can spread."]
        if self.max_sources_per_rp is not None:
            broken.append(f"a rendezvous point may hold ({self.max_sources_per_rp})")
            remedies.append(f"Let a rendezvous point hold {self.sources_per_rp} sources.")
        if self.max_sources_forwarded is not None:
            broken.append(f"a mote may forward ({self.max_sources_forwarded})")
            remedies.append(f"Let a mote forward {self.sources_forwarded} sources.")
        if len(broken) == 2:
            remedies[1:] = [f"{remedies[1][:-1]}, and a mote forward {self.sources_forwarded}."]
        fault = f"{listed('mote', self.motes, name)} would carry more sources than {' or '.join(broken)}."
        return with_remedies(fault, remedies)


def bridging(gaps: Sequence[Gap], name: Namer, place: Placer) -> list[str]:
    remedies = [gap.advice(name, place) for gap in gaps[:_MOST_GAPS]]
    if len(gaps) > 1:
        more = f" ({len(gaps) - _MOST_GAPS} more not shown)" if len(gaps) > _MOST_GAPS else ""
        remedies = [f"Bridge the gap to each of {len(gaps)} clusters{more}:\n    " + "\n    ".join(remedies)]
    return remedies


def listed(noun: str, motes: Sequence[int], name: Namer) -> str:
    if len(motes) == 1:
        return f"{noun} {name(motes[0])}"
    more = f" and {len(motes) - _MOST_NAMED} more" if len(motes) > _MOST_NAMED else ""
    return f"{len(motes)} {noun}s ({', '.join(map(name, motes[:_MOST_NAMED]))}{more})"


def with_remedies(fault: str, remedies: list[str]) -> str:
    return "\n  ".join([f"No plan: {fault} What would work:", *(f"- {remedy}" for remedy in remedies)])
