"""The mote: it samples, logs, routes and uploads. Written in the Python that MicroPython runs."""
