"""The readings in the report: in steps as short as its size allows, packed for page/readings.js."""

import base64
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from basestation.reporting.columns import Columns
from basestation.reporting.health.situation import Situation
from basestation.reporting.series import ChannelSeries, Figures, Floats, Series
from basestation.site.calibration import Calibration

_MOST_VALUES = 5_000_000  # what a phone unpacks in a moment
_ROWS_OF_A_BAND = 4
_LARGEST = 2**31


def finest_steps(situation: Situation, times: range, period: int) -> Columns:
    """A step for each epoch of every plan, if there is room."""
    plans = situation.plans
    period = math.gcd(period, *(plan.period_s for plan in plans))
    groups = len({group for plan in plans for group in plan.groups})
    kinds = {(channel.name, channel.aggregate) for plan in plans for channel in plan.channels}
    rows = sum(_ROWS_OF_A_BAND + (groups * _ROWS_OF_A_BAND if merged else len(situation.motes)) for _, merged in kinds)
    on_an_epoch = range(times.start - (times.start - situation.whole.start) % period, times.stop)
    return Columns.across(on_an_epoch if times else times, period, max(_MOST_VALUES // max(rows, 1), 1))


def readings_data(series: Series, motes: Sequence[int], calibration: Calibration, most_bytes: int) -> dict[str, Any]:
    """`motes` are their numbers, in the page's order."""
    while True:
        channels = [_channel(name, each, motes, calibration) for name, each in series.channels.items()]
        size = sum(len(each[part]["bytes"]) for each in channels for part in ("counts", "means", "values"))
        if size <= most_bytes or len(series.steps) <= 1:
            break
        series.halve()
    steps = series.steps
    return {
        "start": steps.start,
        "step": steps.width,
        "count": len(steps),
        "exact": series.is_exact,
        "channels": channels,
    }


def _channel(name: str, channel: ChannelSeries, motes: Sequence[int], calibration: Calibration) -> dict[str, Any]:
    """The bands are the whole channel's, then each group's. `values` has their lows, highs, and the motes' own."""
    groups = sorted(channel.groups)
    bands: list[Figures] = [channel.whole, *(channel.groups[group] for group in groups)]
    own = {index: mote for index, mote in enumerate(motes) if mote < len(channel.counts) and channel.counts[mote].any()}
    lines = [_means(channel.sums[mote], channel.counts[mote]) for mote in own.values()]
    latest = (channel.latest[mote].tolist() for mote in own.values())
    return {
        "name": name,
        "unit": calibration.units.get(name, ""),
        "calibrated": name in calibration.channels,
        "decimals": channel.decimals,
        "groups": groups,
        "motes": list(own),
        "latest": [[int(time), round(value, channel.decimals)] for time, value in latest],
        "counts": _packed([band.count for band in bands], 0),
        "means": _packed([_means(band.sum, band.count) for band in bands], channel.decimals + 1),
        "values": _packed([*(band.min for band in bands), *(band.max for band in bands), *lines], channel.decimals),
    }


def _means(sums: Floats, counts: NDArray[Any]) -> Floats:
    return sums / np.where(counts, counts, np.nan)


def _packed(rows: Sequence[Floats], decimals: int) -> dict[str, Any]:
    """Deflated: a bit for each cell that has a value, then each value's change from the last, a byte at a time."""
    cells = np.concatenate(rows)
    present = np.isfinite(cells)
    values = cells[present]
    while np.abs(values).max(initial=0) * 10.0**decimals >= _LARGEST - 0.5:
        decimals -= 1
    whole = np.rint(values * 10.0**decimals).astype(np.int32)
    changes: NDArray[Any] = np.diff(whole, prepend=np.int32(0))  # these may wrap round
    unsigned = ((changes << 1) ^ (changes >> 31)).astype("<u4")
    width = (int(unsigned.max(initial=0)).bit_length() + 7) // 8
    planes = unsigned.view(np.uint8).reshape(-1, 4).T[:width]
    content = zlib.compress(np.packbits(present, bitorder="little").tobytes() + planes.tobytes())
    return {"rows": len(rows), "decimals": decimals, "width": width, "bytes": base64.b64encode(content).decode()}
