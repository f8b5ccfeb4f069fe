"""Runs of release 585363a, with files, movement and faults. Never change their files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import mmnet
from mmnet.report.references import References
from mmnet.report.run_data import RunData
from mmnet.runtime.launcher import resume
from mmnet.store.audit import audit
from mmnet.store.run_folder import open_run

FOLDER = Path(__file__).with_name("model-revision-2")


def test_the_finished_run_opens_whole():
    run = mmnet.open_run(FOLDER / "finished")
    assert run.summary == json.loads((FOLDER / "finished/summary.json").read_text())
    assert run.rate_gbps.mean(axis=0) == pytest.approx([0.08, 0.17333, 0.10667], abs=1e-5)
    assert run.cost.max(axis=0) == pytest.approx([55.6, 0.55])
    assert (len(run.frames), len(run.handovers), run.waiting_bits.shape) == (18, 1, (18, 3))
    for name in ("link_rate_gbps", "csi_reports", "grants", "power_reports"):
        stored = np.load(FOLDER / f"finished/{name}.npy")
        assert len(getattr(run, name)) == len(stored) > 0


def test_the_finished_run_can_be_audited_and_read_for_a_report():
    run = open_run(FOLDER / "finished")
    assert {"crash", "partition"} <= {fault.kind for fault in run.topology.faults}
    assert audit(run.path).passed
    assert RunData(run, "old", References(oracle=False)).label == "old"


@pytest.mark.parametrize("name", ["interrupted", "interrupted-strongest"])
def test_an_interrupted_run_resumes_with_its_queues(name, tmp_path):
    before = open_run(FOLDER / name)
    after = resume(shutil.copytree(before.path, tmp_path / "run"))
    assert (after.summary["status"], after.summary["intervals"]) == ("complete", 300)
    assert np.array_equal(after.rate_gbps[:150], before.rate_gbps)
    assert audit(after.path).passed
    # Under so light a load every plan delivers the files, as in the run that was not interrupted.
    unbroken = open_run(FOLDER / "finished").rate_gbps
    assert after.rate_gbps.sum() == pytest.approx(unbroken.sum(), rel=0.05)
    warned = [text for text in after.summary["warnings"] if "corrected" in text]
    assert bool(warned) == bool(before.corrected_since)
