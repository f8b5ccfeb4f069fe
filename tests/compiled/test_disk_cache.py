import os
import subprocess
import sys
from pathlib import Path

import pytest

from mmnet.compiled import disk_cache

PROGRAM = """
import sys
from mmnet.compiled import kernel

@kernel("i8(i8)")
def doubled(x):
    return 2 * x

assert "numba" not in sys.modules
print(doubled(21))
"""


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_LOCATOR_CLASSES", raising=False)


def test_of_processes_that_start_together_one_compiles_and_says_so(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    started = [subprocess.Popen([sys.executable, tmp_path / "program.py"], **pipes) for _ in "ab"]
    outputs, notices = zip(*(process.communicate() for process in started), strict=True)
    assert outputs == ("42\n", "42\n")
    assert "".join(notices).count("compiling") == 1


def test_a_stored_kernel_loads_without_the_compiler(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM + 'print("numba.np.linalg" in sys.modules)')
    command = [sys.executable, tmp_path / "program.py"]
    first, second = (subprocess.run(command, capture_output=True, text=True) for _ in "ab")
    assert (first.stdout, second.stdout) == ("42\nTrue\n", "42\nFalse\n")


def built_in(source, build=lambda folder: folder):
    return disk_cache.build_once("one", [source], "1.0", build)


def test_a_changed_source_gets_another_folder(tmp_path):
    source = tmp_path / "helpers.py"
    source.write_text("a")
    first = built_in(source)
    assert built_in(source) == first
    source.write_text("b")
    assert built_in(source) != first


def test_a_damaged_cache_is_replaced():
    def load(folder):
        if (folder / "code").exists():
            raise EOFError
        return "compiled"

    (built_in(Path(__file__)) / "code").touch()
    assert built_in(Path(__file__), load) == "compiled"


def test_a_read_only_installation_falls_back_to_the_home_then_to_temporary_files(
    tmp_path, monkeypatch
):
    blocked = tmp_path / "a file"  # below which not even root can make a folder
    blocked.touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setattr(disk_cache, "__file__", str(blocked / "disk_cache.py"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert built_in(blocked).parent == tmp_path / "home" / "mmnet"
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert built_in(blocked).parent == tmp_path / f"mmnet-kernels-{os.getuid()}"
    monkeypatch.setattr("os.getuid", lambda: -1)  # then the folder belongs to another user
    assert built_in(blocked) is None
