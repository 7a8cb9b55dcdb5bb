"""Runs a piece of Python under real MicroPython, with the checkout on its path."""

import os
import subprocess
from pathlib import Path

import pytest

import protocol
from hil.runtimes.micropython import find_micropython

# Each request is a line with an expression, and each reply a line with its value or the name of its exception.
_SERVER = """
import sys
while line := sys.stdin.readline():
    try:
        print(repr(eval(line)))
    except Exception as error:
        print(repr(type(error).__name__))
"""


class MicroPython:
    """Call it with an expression. It has a mote's heap."""

    def __init__(self, prelude):
        command = find_micropython()
        if not command:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("MicroPython is absent: install the hil extra")
        self._process = subprocess.Popen(
            [command, "-X", "heapsize=192K", "-c", prelude + _SERVER],
            env={"MICROPYPATH": str(Path(protocol.__file__).parents[1])},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
        )

    def __call__(self, expression):
        print(expression, file=self._process.stdin, flush=True)
        return eval(self._process.stdout.readline(), {})

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.communicate()
