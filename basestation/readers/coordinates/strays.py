"""Point out positions that are probably mistakes."""

from collections.abc import Sequence

import numpy as np

from basestation.readers.frame import WGS84, Points
from basestation.readers.mote_ids import some
from basestation.readers.positions import Located

_FAR = 10  # times the radius that holds most of the motes
_NEVER_FAR_METRES = 500
_TRUE_WITHIN_METRES = 450_000  # from the centre of a local frame, distances are right to 0.1%


def stray_notes(ids: Sequence[str], positions: Points, written: Located) -> list[str]:
    in_degrees, points = written.crs == WGS84, written.points
    distances = np.hypot(*(positions - np.nanmedian(positions, axis=0)).T)
    radius = np.nanquantile(distances, 0.75, method="lower")
    far = distances > max(_FAR * radius, _NEVER_FAR_METRES)
    at_zero = (points == 0).all(axis=1) & (far | in_degrees)
    centre = np.nanmedian(points, axis=0)
    swapped = far & ~at_zero & (np.hypot(*(points[:, ::-1] - centre).T) < np.hypot(*(points - centre).T) / _FAR)
    far &= ~at_zero & ~swapped

    def named(which: np.ndarray) -> str:
        return some([ids[index] for index in np.flatnonzero(which).tolist()])

    notes = []
    if at_zero.any():
        notes.append(f"{named(at_zero)}: at 0,0, which usually means that the position was never filled in.")
    if swapped.any():
        notes.append(f"{named(swapped)}: far from the other motes, but among them if the two coordinates are swapped.")
    if far.any():
        notes.append(
            f"{named(far)}: {distances[far].min() / 1000:,.1f} km or more from the other motes. Is that right?"
        )
    if in_degrees and centre[1] < -60 and abs(centre[0]) < 60:
        notes.append(f"latitude {centre[1]:.1f} is in Antarctica. Are the lat and lon columns swapped?")
    if written.crs and radius > _TRUE_WITHIN_METRES:
        notes.append(
            f"the motes are spread over {2 * radius / 1000:,.0f} km, too far for distances to be right to 0.1%."
        )
    return notes
