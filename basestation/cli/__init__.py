"""The waymote command."""
