"""The rig on the wall clock, for a collector in another process and for real boards."""
