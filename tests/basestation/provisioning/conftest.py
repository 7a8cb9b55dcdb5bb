import shutil
from functools import cache

import pytest

from basestation.provisioning import firmware
from basestation.site.folder import Site
from basestation.site.settings import Channel
from tests.hil.scenarios import PAIR, make_site

WEATHER = (
    Channel("air_temperature", 2, "raw", "sht4x"),
    Channel("humidity", 1, "aggregate", "sht4x"),
    Channel("pressure", 1, "raw", "bme280"),
    Channel("soil", 1, "raw", "ds18b20"),
)


@pytest.fixture(scope="session")
def planned_site(tmp_path_factory):
    return make_site(tmp_path_factory.mktemp("planned"), PAIR, channels=WEATHER)


@pytest.fixture
def site(planned_site, tmp_path):
    return Site.open(shutil.copytree(planned_site.path, tmp_path / "site"))


@pytest.fixture(scope="session")
def compile_once():
    return cache(firmware.compiled)


@pytest.fixture(autouse=True)
def _no_second_compilation(monkeypatch, compile_once):
    monkeypatch.setattr(firmware, "compiled", compile_once)
