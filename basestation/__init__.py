"""The base station: it plans tours, collects readings and reports on them."""
