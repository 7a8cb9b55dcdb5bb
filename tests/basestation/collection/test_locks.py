import fcntl
import os

import pytest

from basestation.collection.locks import Lock
from basestation.errors import WaymoteError


def test_a_lock_keeps_a_second_holder_out_until_it_is_let_go(tmp_path):
    lock = Lock(tmp_path, "Taken.")
    with lock.held():
        assert lock.is_held()
        with pytest.raises(WaymoteError, match="Taken"), lock.held():
            pass
        assert lock.is_held()
    assert not lock.is_held()


def test_a_program_that_is_being_started_does_not_keep_the_lock(tmp_path, monkeypatch):
    """From its fork to its exec it has a copy of every descriptor."""
    copies, flock = [], fcntl.flock
    monkeypatch.setattr(
        fcntl, "flock", lambda descriptor, how: copies.append(os.dup(descriptor)) or flock(descriptor, how)
    )
    lock = Lock(tmp_path, "Taken.")
    for _ in range(2):
        with lock.held():
            assert lock.is_held()
        assert not lock.is_held()
    for copy in copies:
        os.close(copy)
