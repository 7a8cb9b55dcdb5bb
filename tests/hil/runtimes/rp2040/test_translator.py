import json
import os
import subprocess
from pathlib import Path

import pytest

from hil.runtimes import rp2040
from hil.runtimes.rp2040.installation import find_installation

pytestmark = pytest.mark.chip


def test_every_translated_instruction_does_what_it_does_on_the_emulators_own_core(image):
    found = find_installation(image)
    command = [found.node, Path(__file__).with_name("compare_cores.mjs"), Path(rp2040.__file__).with_name("chip")]
    result = json.loads(subprocess.check_output(command, env=os.environ | {"NODE_PATH": str(found.node_modules)}))
    assert result["differing"] == []
    assert result["compared"] > 55_000
