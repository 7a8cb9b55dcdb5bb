import os
import subprocess
import sys

import pytest

from basestation.planning import compiled

LOOP = """
from basestation.planning.compiled import announcing, compile_seconds, in_place
from factors import factor

@in_place
def scaled(number):
    return factor() * number

with announcing(lambda: print("compiling")):
    print(scaled(4), scaled(0.5), compile_seconds() > 0)
"""

FACTORS = """
from basestation.planning.compiled import inner

@inner
def factor():
    return {}
"""

WITHOUT_NUMBA = """
import sys
sys.modules["numba"] = None
from basestation.planning.geometric import GeometricProblem, solve
from tests.basestation.planning.geometric.cases import PEAK, assert_valid, uniform

for track, paper in ((None, "rd-vt"), (PEAK, "rd-ft")):
    problem = GeometricProblem(uniform(4, 1), 400, track=track)
    plan = solve(problem)
    assert_valid(problem, plan)
    print(plan.cost < solve(problem, paper).cost)
"""


def run(*words, **options):
    result = subprocess.run([sys.executable, "-W", "error", *words], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


@pytest.mark.skipif(not compiled.AVAILABLE or os.name != "posix", reason="needs numba and POSIX")
def test_compilation_is_announced_once_and_cached_though_install_and_home_cannot_be_written(tmp_path):
    (tmp_path / "loop.py").write_text(LOOP)
    (tmp_path / "factors.py").write_text(FACTORS.format(2))
    (tmp_path / "__pycache__").write_text("a file stops even root from making a folder here")
    (tmp_path / "tmp").mkdir()
    blocked = str(tmp_path / "__pycache__")
    env = {**os.environ, "HOME": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": str(tmp_path / "tmp")}
    env.pop("NUMBA_CACHE_DIR", None)
    assert run(tmp_path / "loop.py", env=env) == ["compiling", "8", "1.0", "True"]
    assert run(tmp_path / "loop.py", env=env) == ["8", "1.0", "True"]
    (tmp_path / "factors.py").write_text(FACTORS.format(3))
    assert run(tmp_path / "loop.py", env=env) == ["compiling", "12", "1.5", "True"], "the cache has gone stale"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX")
def test_a_cache_folder_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled.tempfile, "tempdir", str(tmp_path))
    compiled._private_temporary_folder().chmod(0o777)
    assert compiled._private_temporary_folder() is None


def test_the_planner_works_without_numba(pytestconfig):
    assert run("-c", WITHOUT_NUMBA, cwd=pytestconfig.rootpath) == ["True", "True"]
