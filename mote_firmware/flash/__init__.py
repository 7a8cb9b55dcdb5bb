"""What a mote keeps in flash: its log, its spool and its saved state."""
