"""Emulated radio modules. Each is named after its driver in protocol.radios, and has a class named Module."""
