"""The emulated world: air, ground, time, the vehicle and its GPS."""
