import gc
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from mmnet.process_settings import collect_rarely, keep_freed_memory
from tests import warm
from tests.commands import Commands
from tests.kernels import load_all_kernels
from tests.warm import economies


def pytest_configure(config):
    """Run the tests under the settings of the command line, and start their warm Python."""
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    collect_rarely()
    keep_freed_memory()
    if not hasattr(config, "workerinput"):
        stack = ExitStack()
        config.add_cleanup(stack.close)
        stack.enter_context(warm.serving())


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Switch to the test's economies before any of its fixtures is made."""
    marker = item.get_closest_marker("economies")
    os.environ[economies.ECONOMIES] = " ".join(marker.args if marker else ())


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Fill the kernels' cache, so that no test meets a first run's delay or its notice."""
    load_all_kernels()
    economies.install()
    gc.freeze()  # all that has been imported stays, so the collector need not visit it


@pytest.fixture(autouse=True)
def socket_base(tmp_path_factory, monkeypatch):
    """A temporary directory of the test's own, so that it sees no other run and none sees its."""
    tmp_path_factory.getbasetemp()  # pytest must have chosen its own directory before this
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setenv("TMPDIR", folder)
        monkeypatch.setattr(tempfile, "tempdir", folder)
        yield Path(folder)


@pytest.fixture
def mmnet(tmp_path):
    commands = Commands(tmp_path)
    yield commands
    commands.close()


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file of the test's folder, and return its path."""

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
