"""Missions, and talking to an autopilot over MAVLink. Only `link` and what imports it need pymavlink."""
