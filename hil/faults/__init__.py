"""Makes faults happen. A new one is an option in hil/scenario.py, and a method in injector.py."""
