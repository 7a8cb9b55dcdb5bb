import gc
import itertools
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("seeded")

# Containers often set this, and each of some hundred commands would then compile the source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False


def pytest_collection_finish():
    """What has been imported by now stays, so the garbage collector need not look through it again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def counted_search_time():
    """A search's clock moves on by a millisecond each time it is read, so a time limit gives one plan everywhere."""
    readings = itertools.count()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("basestation.planning.budget.time", SimpleNamespace(monotonic=lambda: next(readings) / 1024))
        patch.setattr("basestation.planning.budget.compile_seconds", lambda: 0.0)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def waymote():
    """Run the installed command as a user would, and require the given exit status."""

    def run(*words, status=0, **options):
        command = [Path(sys.executable).with_name("waymote"), *map(str, words)]
        result = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, **options)
        assert result.returncode == status, result.stderr
        assert "Traceback" not in result.stderr
        return result

    return run
