"""What the base station knows of radios and boards: speeds, limits, clocks and currents."""
