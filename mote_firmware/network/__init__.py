"""The mote among its neighbours: its route, what it sends, and what it takes from others."""
