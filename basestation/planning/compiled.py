"""Compiles the planners' inner loops with numba, and runs the same loops as plain Python where it is absent."""

import hashlib
import inspect
import os
import stat
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

try:
    import numba
    from numba.core import event
except ImportError:
    AVAILABLE = False
else:
    AVAILABLE = not vars(numba.config)["DISABLE_JIT"]

Function = TypeVar("Function", bound=Callable[..., Any])

_fingerprints: dict[str, str] = {}


def compiled(function: Function) -> Function:
    """Compile on the first call, and keep the machine code for later runs."""
    return _cached(function)


def in_place(function: Function) -> Function:
    """Like `compiled`, for a function that makes no array: it is spared reference counting, which is slow."""
    return _cached(function, _nrt=False)


def inner(function: Function) -> Function:
    """Like `in_place`, for a function that only compiled code calls. It has no entry from Python to compile."""
    _fingerprint(function)
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def compile_seconds() -> float:
    """Wall time that this process has spent compiling, or loading what was compiled before."""
    return _stopwatch.seconds


@contextmanager
def announcing(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, just before the first compilation in the block. A cached run never calls it."""
    previous, _compile_listener.announce = _compile_listener.announce, announce
    try:
        yield
    finally:
        _compile_listener.announce = previous


def _compile(function: Function, **options: bool) -> Function:
    if not AVAILABLE:
        return function
    jit: Any = numba.njit
    return cast(Function, jit(error_model="numpy", no_cfunc_wrapper=True, **options)(function))


def _fingerprint(function: Callable[..., Any]) -> str:
    """A digest of the function's file, and of the files with compiled code that it imports, however indirectly."""
    module = function.__module__
    if module not in _fingerprints:
        imported = {
            value.__name__ if inspect.ismodule(value) else value.__module__
            for value in function.__globals__.values()
            if inspect.ismodule(value) or hasattr(value, "py_func")
        }
        digest = hashlib.sha256("".join(_fingerprints.get(name, "") for name in sorted(imported)).encode())
        with suppress(OSError):
            digest.update(Path(function.__code__.co_filename).read_bytes())
        _fingerprints[module] = digest.hexdigest()[:12]
    return _fingerprints[module]


def _cached(function: Function, **options: bool) -> Function:
    # The name is the cache's key. Left alone, numba would miss a change to a function called from another file.
    function.__qualname__ += f"_{_fingerprint(function)}"
    try:
        return _compile(function, cache=True, **options)
    except RuntimeError:  # numba can write neither beside the source nor in the user's cache folder
        folder = _private_temporary_folder()
        if folder is None:
            return _compile(function, **options)
        vars(numba.config)["CACHE_DIR"] = os.environ["NUMBA_CACHE_DIR"] = str(folder)
        return _compile(function, cache=True, **options)


def _private_temporary_folder() -> Path | None:
    """The cache holds code that we will run, so nobody else may be able to write there."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir()) / f"waymote-compiled-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and stat.S_IMODE(found.st_mode) == 0o700
    return folder if private and os.access(folder, os.W_OK) else None


class _CompileListener:
    """Hears when a function is not in the cache and has to be compiled."""

    def __init__(self) -> None:
        self.announce: Callable[[], None] | None = None

    def notify(self, _event: object) -> None:
        announce, self.announce = self.announce, None
        if announce is not None:
            announce()


class _Stopwatch:
    """Hears when numba takes and frees its compiler's lock, which it may hold several times over."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._starts: list[float] = []

    def notify(self, happening: Any) -> None:
        if happening.is_start:
            self._starts.append(time.monotonic())
        elif self._starts:
            started = self._starts.pop()
            self.seconds += 0.0 if self._starts else time.monotonic() - started


_compile_listener, _stopwatch = _CompileListener(), _Stopwatch()
if AVAILABLE:
    _events: Any = event
    for _kind, _listener in (("numba:compile", _compile_listener), ("numba:compiler_lock", _stopwatch)):
        _events.Listener.register(type(_listener))
        _events.register(_kind, _listener)
