"""A site put into the emulated world: its motes, its base station and its folder."""
