"""What the rig checks, as it runs and afterwards."""
