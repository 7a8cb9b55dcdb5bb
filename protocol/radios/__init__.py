"""Radio drivers, shared by mote and base station. Each is a module here with a class named Radio."""
