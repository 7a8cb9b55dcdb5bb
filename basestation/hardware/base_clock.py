"""How good the base station's time is."""

GPS_DELAY_MS = 250  # a receiver reports a second at some point in the half second that follows it
ERROR_MS = {"gps": GPS_DELAY_MS, "pps": 10}
