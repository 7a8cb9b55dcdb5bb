"""Where a tour is within contact range of a mote, and the cheapest ways to bring it there."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from basestation.planning.network.problem import SLACK
from basestation.planning.plan import Floats, Ints
from basestation.planning.polyline import stations


@dataclass(frozen=True, eq=False)
class Passes:
    """Each stretch of one leg of a path that is in contact with one mote, in metres along the path."""

    motes: Ints
    legs: Ints
    enter: Floats
    leave: Floats


def norms(vectors: Floats) -> Floats:
    return np.hypot(vectors[..., 0], vectors[..., 1])


def nearest_on_legs(points: Floats, starts: Floats, ends: Floats) -> Floats:
    legs = ends - starts
    shares = ((points - starts) * legs).sum(axis=-1) / np.maximum((legs * legs).sum(axis=-1), 1e-300)
    nearest: Floats = starts + np.clip(shares, 0, 1)[..., None] * legs
    return nearest


def passes(motes: KDTree, path: Floats, contact_range: float) -> Passes:
    reach = contact_range + SLACK
    along = stations(path)
    lengths = np.diff(along)
    nearby = motes.query_ball_point((path[:-1] + path[1:]) / 2, lengths / 2 + reach + SLACK)
    legs = np.repeat(np.arange(len(lengths)), [len(found) for found in nearby])
    found = np.fromiter(chain.from_iterable(nearby), np.int64)
    steps = np.diff(path, axis=0)
    sizes = norms(steps)[:, None]
    headings = np.where(sizes > 0, steps / np.maximum(sizes, 1e-300), [1.0, 0.0])[legs]
    offsets = motes.data[found] - path[legs]
    ahead = (offsets * headings).sum(axis=1)
    aside = offsets[:, 0] * headings[:, 1] - offsets[:, 1] * headings[:, 0]
    half_chord = np.sqrt(np.maximum(reach**2 - aside**2, 0))
    enter, leave = np.maximum(ahead - half_chord, 0), np.minimum(ahead + half_chord, lengths[legs])
    met = (np.abs(aside) <= reach) & (enter <= leave)
    return Passes(found[met], legs[met], (along[legs] + enter)[met], (along[legs] + leave)[met])


def touch_points(motes: Floats, before: Floats, after: Floats, contact_range: float) -> Floats:
    """For each mote, a point in contact with it that is little or no detour between `before` and `after`."""
    on_the_way = nearest_on_legs(motes, before, after)
    towards = _unit(_unit(before - motes) + _unit(after - motes))
    passing = norms(on_the_way - motes) <= contact_range
    return np.where(passing[..., None], on_the_way, motes + contact_range * towards)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(norms(vectors), 1e-300)[..., None]
