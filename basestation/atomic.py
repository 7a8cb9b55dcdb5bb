"""Write a file or a folder so that a failure or a power cut leaves the old one, or none, but never half."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from basestation.errors import InputError


def write_file(path: Path, content: str | bytes, *, private: bool = False) -> None:
    """Replace `path` with `content`. A private file is readable by its owner only, from its first byte."""
    with new_file(path, private=private) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def new_file(path: Path, *, private: bool = False) -> Iterator[Path]:
    """Yield an empty draft beside `path`, which takes its place if the block ends without an error."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if path.exists() and not path.is_file():  # /dev/stdout or a pipe: there is nothing to replace
        yield path
        return
    path = path.resolve() if path.is_symlink() else path
    draft = _draft_beside(path)
    with _explained(path):
        os.close(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if private else 0o666))
    try:
        yield draft
        _sync(draft)
        draft.replace(path)
        _sync(path.parent)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def new_folder(path: Path, *, replace: bool = False) -> Iterator[Path]:
    """Yield an empty draft folder that becomes `path` if the block ends without an error.

    `path` must be absent or empty, unless the caller knows that what it holds may go, and says `replace`.
    """
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. Give the name of a new folder.")
    if path.exists() and not replace and any(path.iterdir()):
        raise InputError(f"{path} already exists and is not empty. Choose another name, or remove it first.")
    target = path.resolve()
    draft = _draft_beside(target)
    with _explained(path):
        draft.mkdir(parents=True)
    try:
        yield draft
        if target.exists():  # keep the folder itself: it may be someone's working directory
            for old in target.iterdir():
                shutil.rmtree(old) if old.is_dir() and not old.is_symlink() else old.unlink()
            for new in draft.iterdir():
                shutil.move(new, target / new.name)
        else:
            draft.rename(target)
        _sync(target.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.draft")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.") from None
    except (PermissionError, NotADirectoryError) as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def _sync(path: Path) -> None:
    if os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
