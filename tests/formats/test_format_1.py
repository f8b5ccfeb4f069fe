"""What users stored with format 1 must open whole in every release. Never change the files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import mmnet as api

FOLDER = Path(__file__).with_name("1")


@pytest.mark.parametrize("file", ["topology.toml", "run/topology.toml"])
def test_the_topology_opens_whole(file):
    topology = api.load_topology(FOLDER / file)
    assert topology.roster.ue.ids == ("ue1", "ue3", "ue2")
    assert topology.roster.ue.from_interval.tolist() == [0, 20, 0]
    assert topology.geometry.bs.height_m.tolist() == [10, 8]
    assert topology.geometry.bs.boresight_deg.tolist() == [30, 0]
    assert [(o.budget, o.weight) for o in topology.operators] == [(50, 2), (110, 1)]
    assert (len(topology.path_table.gain_db), topology.faults[0].probability) == (7, 0.1)
    assert topology.links[0].extra_loss_db == 6


def test_the_plan_opens_and_means_the_same(mmnet):
    files = FOLDER / "topology.toml", "--plan", FOLDER / "plan.json"
    result = json.loads(mmnet.run("evaluate", *files, "--interval", 60, "--json").stdout)
    assert result["plan"]["coordinate"] == [["bs1", "ue2"]]
    assert result["cost"] == {"blue": 41, "red": 2}
    assert result["geometric_mean_gbps"] == pytest.approx(1.978, rel=0.02)


def test_the_run_folder_opens_whole():
    run = api.open_run(FOLDER / "run")
    assert run.summary == json.loads((FOLDER / "run/summary.json").read_text())
    assert run.rate_gbps.mean(axis=0) == pytest.approx([1.88547, 1.59950, 1.46591], abs=1e-4)
    assert run.cost.max(axis=0).tolist() == [41, 102]
    assert sum(frame["intervals"] for frame in run.frames) == 120


@pytest.mark.economies("figures")
def test_the_run_folder_can_be_audited_reported_and_resumed(mmnet, tmp_path):
    run = Path(shutil.copytree(FOLDER / "run", tmp_path / "run"))
    assert mmnet.run("audit", run).returncode == 0
    assert mmnet.run("report", run, "--no-oracle").returncode == 0

    lines = (run / "frames.jsonl").read_text().splitlines(keepends=True)
    (run / "frames.jsonl").write_text("".join(lines[:8]))
    (run / "summary.json").unlink()
    kept = api.open_run(run).rate_gbps
    resumed = api.resume(run)
    assert 0 < len(kept) < len(resumed.rate_gbps) == 120
    assert np.array_equal(resumed.rate_gbps[: len(kept)], kept)
