import os
import subprocess
import sys
import time
from importlib import import_module
from types import SimpleNamespace

import numba
import pytest

from mmnet.compiled import compiler, disk_cache, kernels, parallel
from mmnet.runtime.launcher import launch
from tests.runtime.harness import toy

PROGRAM = """
import sys
from mmnet.compiled import kernel

@kernel("i8(i8)")
def doubled(x):
    return 2 * x

assert "numba" not in sys.modules
print(doubled(21), "numba.np.linalg" in sys.modules)
"""
CONSTANTS = """
import numpy as np
STEP, OFFSET, SIGNATURE = 2, 100, "i8(i8)"
TABLE = np.zeros(5000, np.int64)
TABLE[2500] = 10
"""
KERNEL = """
import constants
from constants import SIGNATURE, STEP, TABLE
from mmnet.compiled import inner_helper, kernel

@inner_helper
def shifted(x):
    return x + constants.OFFSET

@kernel(SIGNATURE)
def scaled(x):
    return shifted(STEP * x) + TABLE[2500]
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    read_only = tmp_path / "installation"  # a file, below which not even root can make a folder
    read_only.touch()
    monkeypatch.setattr(disk_cache, "__file__", str(read_only / "disk_cache.py"))
    return tmp_path / "cache" / f"mmnet-kernels-{os.getuid()}"


@pytest.fixture
def imported(save, tmp_path, monkeypatch):
    """Import the kernel anew, as a later process would, from a file that never changes."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(kernels, "_kernels", [])
    save("scaling.py", KERNEL)

    def forget():
        for name in ("constants", "scaling"):
            sys.modules.pop(name, None)

    def fresh(constants=CONSTANTS):
        save("constants.py", constants)
        forget()
        return import_module("scaling").scaled

    yield fresh
    forget()


def was_stored(kernel):
    return bool(kernel.compiled.stats.cache_hits)


def test_of_processes_that_start_together_one_compiles_and_the_other_needs_no_compiler(save):
    command = [sys.executable, save("program.py", PROGRAM)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    started = [subprocess.Popen(command, **pipes) for _ in "ab"]
    outputs, notices = zip(*(process.communicate() for process in started), strict=True)
    assert sorted(outputs) == ["42 False\n", "42 True\n"]
    assert "".join(notices).count("compiling") == 1


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("= 2, ", "= 3, ", "113"),
        ("100", "200", "212"),
        ("= 10", "= 20", "122"),
        ("i8(i8)", "f8(i8)", "112.0"),
    ],
)
def test_a_constant_that_changes_in_another_file_reaches_the_kernel(imported, old, new, expected):
    assert imported()(1) == 112
    assert was_stored(imported())
    assert str(imported(CONSTANTS.replace(old, new))(1)) == expected


def test_a_file_that_changes_after_its_import_does_not_get_the_old_code(imported, save):
    old = imported()
    save("scaling.py", KERNEL.replace("x + constants", "x - constants"))
    assert (old(1), imported()(1)) == (112, -88)


def test_each_processor_has_a_folder_of_its_own(imported, cache, monkeypatch):
    imported()(1)
    monkeypatch.setattr(compiler, "_toolchain", compiler._toolchain.__wrapped__)
    monkeypatch.setattr("llvmlite.binding.get_host_cpu_name", lambda: "another")
    imported()(1)
    assert len(list(cache.glob("scaled-*/complete"))) == 2


def test_numbas_choice_of_another_place_is_overruled(imported, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "InTreeCacheLocator", raising=False)
    assert imported()(1) == 112
    assert imported(CONSTANTS.replace("100", "200"))(1) == 212


def test_without_numbas_private_names_its_own_cache_serves(imported, monkeypatch):
    from numba.core.caching import Cache

    load = Cache._load_overload
    monkeypatch.delattr(Cache, "_load_overload")
    monkeypatch.setattr(Cache, "load_overload", load)
    monkeypatch.delattr("numba.core.cpu.CPUTargetOptions")
    assert imported()(1) == 112
    assert was_stored(imported())


def built_in(key="a", build=lambda folder: folder):
    return disk_cache.CacheEntry("one", [key]).build_once(build)


def test_another_key_gets_another_folder():
    assert built_in("a") == built_in("a") != built_in("b")


def test_a_damaged_cache_is_replaced():
    def load(folder):
        if (folder / "code").exists():
            raise EOFError
        return "compiled"

    (built_in() / "code").touch()
    assert built_in(build=load) == "compiled"


@pytest.mark.parametrize("mode", [0o777, 0o775])
@pytest.mark.parametrize("depth", [0, 1])
def test_a_cache_that_another_user_can_write_is_passed_over(cache, tmp_path, mode, depth):
    assert built_in().parent == cache
    [cache, cache.parent][depth].chmod(mode)
    assert built_in().parents[1] == tmp_path / "home"


def test_a_read_only_installation_falls_back_to_the_home_then_to_temporary_files(
    tmp_path, socket_base, monkeypatch
):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    assert built_in().parents[1] == tmp_path / "home"
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "installation"))
    assert built_in().parent == socket_base / f"mmnet-kernels-{os.getuid()}"
    monkeypatch.setattr("os.getuid", lambda: -1)  # then the folder belongs to another user
    assert built_in() is None


def test_workers_compile_what_is_missing_and_say_how_far_they_are(imported, monkeypatch, capsys):
    monkeypatch.setattr(parallel, "_SAY_EVERY_S", 0)
    scaled, rare = imported(), kernels.kernel("i8(i8)", rare=True)(lambda x: x)
    began, working = time.monotonic(), kernels.working_clock_s()
    kernels.load_kernels(rare=False)
    assert kernels.working_clock_s() - working < (time.monotonic() - began) / 2
    assert "compiled 1 of 1" in capsys.readouterr().err
    assert was_stored(scaled)
    assert rare.recipe.entry.missing


def test_what_a_worker_cannot_compile_fails_in_the_caller(imported):
    imported(CONSTANTS.replace("100", "None"))
    with pytest.raises(numba.TypingError):
        kernels.load_kernels()


@pytest.mark.parametrize("placement", ["inline", "operator"])
def test_compiling_is_no_part_of_a_runs_time(placement, tmp_path, monkeypatch):
    skipped_s = [0]
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + sum(skipped_s))
    monkeypatch.setattr(kernels, "time", clock)
    monkeypatch.setattr(kernels, "_loading_s", 0)
    monkeypatch.setattr(parallel, "compile_together", lambda _: skipped_s.append(3600))
    run = launch(toy(20), out=tmp_path / "run", placement=placement)
    assert 0 < run.summary["wall_s"] < 3600 == sum(skipped_s)
