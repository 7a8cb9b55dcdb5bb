"""Whom one call of the base station's is for. The collector and the forecast must agree on it."""

from collections.abc import Sequence

from protocol.messages import is_called

_CROWD = 5  # more than this many would mostly answer at the same time
_MOST_PARTS = 64


def share_to_call(near: Sequence[int], calls: int) -> tuple[int, list[int]]:
    """A beacon's `route_time`, and the mote numbers of `near` that it calls. Each call is about another of them."""
    parts = 1
    while len(near) > _CROWD * parts and parts < _MOST_PARTS:
        parts *= 2
    share = parts + near[calls % len(near)] % parts if parts > 1 else 0
    return share, [mote for mote in near if is_called(mote, share)]
