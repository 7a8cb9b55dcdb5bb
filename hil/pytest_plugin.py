"""The `waymote_rig` fixture. pytest loads this in every project where Waymote is installed, so it imports little."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from hil.trial import Trial


@pytest.fixture
def waymote_rig(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., Trial]]:
    """Call it with a planned site's folder, for a copy of that site in the rig, on virtual time."""
    from hil.trial import Trial

    with ExitStack() as stack:
        yield lambda site, **options: Trial(stack, tmp_path_factory.mktemp("rig"), site, **options)
