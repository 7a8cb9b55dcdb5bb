"""How a site is doing, and why: what `status` says and `report` draws."""
