"""Flashing a mote and setting up a Pi."""
