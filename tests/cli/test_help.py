import shlex
import subprocess
import sys

import pytest

from mmnet.cli import app
from tests.surface import commands

COMMANDS = dict(commands())


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_an_example_whose_flags_exist(name, capsys):
    app([*name.split(), "--help"], standalone_mode=False)
    example = " ".join(capsys.readouterr().out.partition("Example")[2].split())
    assert f"mmnet {name}" in example
    flags = {flag for parameter in COMMANDS[name].params for flag in parameter.opts}
    used = {word for word in shlex.split(COMMANDS[name].epilog) if word.startswith("--")}
    assert used <= flags


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic", "zmq"}),
        (["check", "toy"], {"zmq", "scipy", "numba"}),
        (["launch", "toy", "--intervals=1"], {"scipy.linalg"}),  # a kernel's `mean` would bring it
    ],
)
def test_quick_commands_import_nothing_heavy(arguments, unwanted, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "mmnet", *arguments]
    trace = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path).stderr
    imported = {line.rpartition("|")[2].strip() for line in trace.splitlines()}
    assert "typer" in imported
    assert not imported & {"torch", "cvxpy", "matplotlib", "dask", "gymnasium", *unwanted}
