import os
from pathlib import Path

import pytest

from mmnet.cli.options import run_or_newest
from mmnet.errors import InputError
from mmnet.runtime.launcher import launch
from tests.runtime.harness import interrupt_at, toy


def test_with_no_folder_the_newest_run_that_fits_is_taken_and_named(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="there is no run in this folder or in runs/"):
        run_or_newest(None)
    topology = toy(20, cloud__operation_intervals=10)
    launch(topology, out="runs/half", placement="inline", progress=interrupt_at(10))
    for name in ("whole", "damaged"):
        launch(topology, out=name, placement="inline")
    Path("damaged/run.json").write_text("{")
    for written, name in enumerate(("runs/half", "whole", "damaged")):
        os.utime(f"{name}/frames.jsonl", (written, written))
    assert run_or_newest(None) == Path("whole")
    assert run_or_newest(None, unfinished=True) == Path("runs/half")
    assert "Taking the newest unfinished run: runs/half" in capsys.readouterr().err


def test_a_full_disk_for_the_output_is_an_error_and_a_closed_pipe_is_none(mmnet, tmp_path):
    launch(toy(10), out=tmp_path / "run", placement="inline")
    with Path("/dev/full").open("w") as full:
        done = mmnet.finish(mmnet.start("audit", "run", "--json", stdout=full))
    assert done.returncode == 2
    assert done.stderr == "error: the output cannot be written: No space left on device\n"
    reader, writer = os.pipe()
    os.close(reader)
    done = mmnet.finish(mmnet.start("audit", "run", stdout=writer))
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, "")
