import tempfile
from pathlib import Path

import pytest

from tests.commands import Commands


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
