import json
import os
import signal

import pytest

from mmnet.topology.writer import save_topology
from tests.commands import json_lines, wait_until
from tests.study.two_cells import two_cells

pytestmark = pytest.mark.economies("jumps", "samples")


@pytest.fixture(autouse=True)
def cells_file(tmp_path):
    save_topology(two_cells(), tmp_path / "cells.toml")


def test_compare_prints_one_json_object(mmnet):
    done = mmnet.run(
        *("compare", "cells.toml", "--policies", "closest,full", "--seeds", 1, "--workers", 1),
        *("--intervals", 50, "--set", "operator.red.budget=500", "--json"),
    )
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["intervals"]) == (0, 50)
    assert answer["results"][-1]["over_budget"] == {"blue": 202}


def test_compare_tries_the_pools(mmnet):
    done = mmnet.run("compare", "cells.toml", "--pools", "--seeds", 2, "--workers", 1)
    assert done.returncode == 0
    assert "blue | red is stable: no operator or group would leave it." in done.stdout


def test_the_same_command_continues_after_ctrl_c_and_after_a_kill(mmnet, tmp_path):
    command = ["sweep", "cells.toml", "--vary", "radio.bs_antennas=4,8", "--seeds", 12]
    command += ["--intervals", 4000, "--workers", 1, "--json"]

    def kept():
        return sum(len(json_lines(path)) - 1 for path in tmp_path.glob("sweeps/*/journal.jsonl"))

    def stop(number):
        before, process = kept(), mmnet.start(*command)
        wait_until(lambda: kept() > before)
        os.killpg(process.pid, number)
        return mmnet.finish(process)

    interrupted = stop(signal.SIGINT)
    assert interrupted.returncode == 130
    assert "the same command continues" in interrupted.stderr
    assert stop(signal.SIGKILL).returncode == -signal.SIGKILL
    before = kept()
    answer = json.loads(mmnet.run(*command).stdout)
    assert 2 <= answer["resumed"] == before < kept() == 24
    assert len((tmp_path / answer["folder"] / "sweep.csv").read_text().splitlines()) == 1 + 24 * 3


def test_a_failed_point_is_named_and_the_rest_is_shown(mmnet):
    done = mmnet.run("sweep", "cells.toml", "--vary", "cloud.policy=closest,full", "--seeds", 1)
    assert done.returncode == 1
    assert "Failed: cloud.policy=full, seed 1" in done.stderr
    assert "Results: sweeps/cells-" in done.stdout


def test_a_mistyped_key_is_refused_before_any_work(mmnet, tmp_path):
    done = mmnet.run("sweep", "cells.toml", "--vary", "radio.antennas=4,8")
    assert (done.returncode, done.stdout) == (2, "")
    assert "cells.toml: cannot set radio.antennas" in done.stderr
    assert not (tmp_path / "sweeps").exists()


def test_reproduce_writes_data_and_figures(mmnet, tmp_path):
    done = mmnet.run("reproduce", "antennas", "--quick", "--workers", 1, "--out", "here", "--json")
    data, pdf, png = (tmp_path / name for name in json.loads(done.stdout)["files"]["antennas"])
    assert (data.name, len(data.read_text().splitlines())) == ("antennas-quick.csv", 15)
    assert (pdf.read_bytes()[:4], png.read_bytes()[1:4]) == (b"%PDF", b"PNG")
