import pytest


@pytest.fixture(scope="session")
def image(shared):
    return next((shared / "tools" / "pico").glob("RPI_PICO-*.uf2"))
