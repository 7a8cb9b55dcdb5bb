"""What motes and the base station both speak. Written in the Python that MicroPython runs."""
