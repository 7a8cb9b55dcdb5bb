"""Talking to motes: handing out time and commands, and taking their records."""
