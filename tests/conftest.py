import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.commands import Commands

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Fill the kernels' cache, so that no test meets a first run's delay or its notice."""
    subprocess.run([sys.executable, "-m", "tests.kernels"], cwd=ROOT, check=True)


@pytest.fixture(autouse=True)
def socket_base(tmp_path, monkeypatch):  # pytest must have chosen its own directory before this
    """A temporary directory of the test's own, so that it sees no other run and none sees its."""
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
