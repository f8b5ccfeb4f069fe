import sys

import pytest

from tests.warm import warm_python


@pytest.fixture(scope="module", autouse=True)
def warm_workers():
    """Spare a study's workers their imports."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "executable", warm_python())
        yield
