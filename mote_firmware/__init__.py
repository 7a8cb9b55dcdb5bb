"""The mote: it samples, logs, routes and uploads. Written in the Python that MicroPython runs."""

import gc
import sys

if sys.implementation.name == "micropython":
    # The heap is never compacted. Collecting early, from the first import on, keeps what lasts together at its
    # bottom, and so leaves one large free stretch for reading a log segment or packing a batch.
    gc.threshold(20_000)  # type: ignore[attr-defined, unused-ignore]
