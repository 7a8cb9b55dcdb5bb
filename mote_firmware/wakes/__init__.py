"""How a mote that switches itself off wakes again, and goes on as if it had only slept."""
