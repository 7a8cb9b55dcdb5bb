"""Runs inside each emulated mote's MicroPython process, where it stands in for the board. CPython never imports it.

It is compiled on the mote's own heap, where each new name, and each string of up to 10 characters, stays for good. So
annotations use only names that are there already: `if False` stands for TYPE_CHECKING, and a bare `dict` or `list`
holds Any. .ci/mypy-firmware checks them.
"""
