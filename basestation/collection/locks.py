"""One program at a time. The kernel holds these locks, so no crash or power cut can leave one behind."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from basestation.errors import WaymoteError
from basestation.site.folder import Site

_TRIES = 10  # someone who only looks holds it for an instant


class Lock:
    """It is on a folder, which takes no room on a full disk."""

    def __init__(self, folder: Path, refusal: str) -> None:
        self._folder = folder
        self._refusal = refusal

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._opened() as descriptor:
            for _ in range(_TRIES):
                if _take(descriptor, fcntl.LOCK_EX):
                    break
                time.sleep(0.02)
            else:
                raise WaymoteError(self._refusal)
            yield

    def is_held(self) -> bool:
        if not self._folder.exists():
            return False
        with self._opened() as descriptor:
            return not _take(descriptor, fcntl.LOCK_SH)

    @contextmanager
    def _opened(self) -> Iterator[int]:
        descriptor = os.open(self._folder, os.O_RDONLY)
        try:
            yield descriptor
        finally:
            fcntl.flock(descriptor, fcntl.LOCK_UN)  # closing is not enough while a new child process has a copy
            os.close(descriptor)


def collector_lock(site: Site) -> Lock:
    advice = "Stop it first. If it is the service, `systemctl list-units 'waymote*'` gives its name."
    return Lock(site.path, f"A collector is already running on {site.path}. {advice}")


def rig_lock(site: Site) -> Lock:
    return Lock(site.plans_path, f"A rig is already serving {site.path}. Stop it first.")


def _take(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
