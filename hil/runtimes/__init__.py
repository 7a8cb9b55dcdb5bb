"""The ways in which the rig runs a mote's firmware."""
