"""Runs inside each emulated mote's MicroPython process, where it stands in for the board. CPython never imports it."""
