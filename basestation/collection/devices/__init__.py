"""What is plugged into the base station: serial ports, GPIO pins and GPS receivers."""
