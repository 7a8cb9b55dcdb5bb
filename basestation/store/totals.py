"""Turns the running totals of pulse counters into the pulses of each period, in whatever order they arrive.

A reading is the pulses since the last total that is here. One that is missing therefore leaves its pulses to the next.
"""

import sqlite3

from protocol.counters import pulses_between

_OF_A_COUNTER = "SELECT time, epoch, total FROM totals WHERE mote = ? AND channel = ?"


def add_total(
    database: sqlite3.Connection, time: int, mote: int, channel: int, epoch: int, total: int, record: int
) -> None:
    database.execute("INSERT INTO totals VALUES (?, ?, ?, ?, ?)", (mote, channel, time, epoch, total))
    _derive_from(database, time, mote, channel, record)


def remove_totals(database: sqlite3.Connection, time: int, mote: int, record: int) -> None:
    for (channel,) in database.execute("SELECT DISTINCT channel FROM counters").fetchall():
        key = mote, channel, time
        if database.execute("DELETE FROM totals WHERE (mote, channel, time) = (?, ?, ?)", key).rowcount:
            _derive_from(database, time, mote, channel, record)


def _derive_from(database: sqlite3.Connection, changed: int, mote: int, channel: int, record: int) -> None:
    """The readings that a change at this time bears on: its own, and the next."""
    key = mote, channel, changed
    before = database.execute(f"{_OF_A_COUNTER} AND time < ? ORDER BY time DESC LIMIT 1", key).fetchone()
    for row in database.execute(f"{_OF_A_COUNTER} AND time >= ? ORDER BY time LIMIT 2", key).fetchall():
        time, epoch, total = row
        database.execute("DELETE FROM raw WHERE (time, mote, channel) = (?, ?, ?)", (time, mote, channel))
        if before and (pulses := pulses_between(before[2], total)) is not None:
            database.execute("INSERT INTO raw VALUES (?, ?, ?, ?, ?, ?)", (time, mote, channel, epoch, pulses, record))
        if time > changed:
            return
        before = row
