import json
import shutil

import numpy as np
import pandas as pd
import pytest

from mmnet.errors import InputError
from mmnet.mac.plan import Plan
from mmnet.phy.precoders import mrt
from mmnet.plugins import Plugins
from mmnet.reference.baselines import closest_plan
from mmnet.runtime.inline import run_inline
from mmnet.runtime.launcher import launch, resume
from mmnet.store.archive import Archive, Recorder
from mmnet.store.run_folder import open_run
from mmnet.topology.reader import load_topology
from tests.runtime.harness import Harness, Script, interrupt_at, measured, toy

pytestmark = pytest.mark.economies("jumps")

FAULTS = [
    {"kind": "drop", "message": "schedule", "probability": 0.2},
    {"kind": "crash", "node": "cloud", "from_interval": 100, "until_interval": 150},
]
TOPOLOGY = toy(300, FAULTS, cloud__policy="hybrid")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return launch(TOPOLOGY, out=tmp_path_factory.mktemp("run"), placement="inline")


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished.path, tmp_path / "moved")


def test_a_moved_folder_gives_back_the_run(folder):
    run, expected = open_run(folder), run_inline(TOPOLOGY)
    assert (run.rate_gbps == expected.rate_gbps).all()
    assert (run.cost == expected.cost).all()
    assert run.summary["messages"] == expected.summary["messages"]
    assert run.topology.faults == TOPOLOGY.faults
    for ours, theirs in zip(run.frames, expected.frames, strict=True):
        for name in ("kind", "start", "intervals", "plan", "spatial", "promoted", "predicted_gbps"):
            np.testing.assert_equal(getattr(ours, name), getattr(theirs, name))


def test_numpy_or_pandas_opens_each_file_in_one_line(finished):
    path = finished.path
    assert np.load(path / "rate_gbps.npy").shape == (300, 10)
    assert np.load(path / "cost.npy").shape == (300, 2)
    assert np.load(path / "measurements.npy")["count"].shape == (len(finished.frames), 10)
    assert np.load(path / "csi_covariance.npy").shape[1:] == (8, 8)
    assert pd.DataFrame(np.load(path / "csi_statistics.npy"))["count"].min() > 0
    reports = pd.DataFrame(np.load(path / "csi_reports.npy"))
    assert reports.intervals.sum() == finished.summary["csi"]["sent"]
    assert pd.read_json(path / "frames.jsonl", lines=True).intervals.sum() == 300
    assert list(pd.read_json(path / "logs/launcher.jsonl", lines=True).event)[-1] == "complete"
    assert pd.read_json(path / "run.json", typ="series")["seed"] == 1


def test_a_folder_holds_no_path_of_this_machine(tmp_path):
    topology = load_topology("munich", {"run.intervals": 20, "cloud.policy": "closest"})
    run = launch(topology, out=tmp_path / "run", placement="operator")
    texts = [p.read_text() for p in run.path.rglob("*.*") if p.suffix != ".npy"]
    for path in (tmp_path, run.topology.folder, load_topology("munich").folder, "/tmp"):
        assert not [text for text in texts if str(path) in text]


def test_measurements_come_back_exactly_as_the_cloud_got_them(tmp_path):
    topology = toy(100, [{"kind": "drop", "message": "csi", "probability": 0.9}])
    run = Harness(topology, Script(topology, frame_intervals=10, spatial=True)).run()
    (tmp_path / "frames.jsonl").touch()
    recorder = Recorder(Archive(tmp_path, topology))
    for record in run.records:
        recorder.add(record)
    recorder.close()
    assert measured(Archive(tmp_path, topology)) == measured(run)


def test_a_folder_can_be_read_but_not_resumed_while_it_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr("mmnet.store.folder_writer._PATIENCE_S", 0)
    seen = []

    def look(done):
        run = open_run(tmp_path)
        seen.append((run.summary["status"], run.summary["intervals"], len(run.rate_gbps)))
        with pytest.raises(InputError, match="still going"):
            resume(tmp_path)

    launch(toy(1000), out=tmp_path, placement="inline", progress=look)
    assert seen == [("running", done, done) for done in (0, 500, 1000)]


def test_a_half_written_frame_is_ignored_and_resuming_mends_it(folder, finished):
    lines = (folder / "frames.jsonl").read_bytes().splitlines(keepends=True)
    (folder / "frames.jsonl").write_bytes(b"".join(lines[:-2]) + lines[-2][:100])
    (folder / "summary.json").unlink()
    summary = open_run(folder).summary
    assert (summary["status"], summary["intervals"]) == ("interrupted", finished.frames[-2].start)
    assert resume(folder).summary["digest"] == finished.summary["digest"]
    for path in finished.path.glob("*.npy"):
        assert (folder / path.name).read_bytes() == path.read_bytes()


def test_a_run_can_be_resumed_again_and_again_and_in_another_placement(finished, tmp_path):
    run = launch(TOPOLOGY, out=tmp_path, placement="inline", progress=interrupt_at(0))
    assert (run.summary["status"], run.rate_gbps.shape) == ("interrupted", (0, 10))
    for interval in (110, 200):
        assert resume(tmp_path, progress=interrupt_at(interval)).summary["status"] == "interrupted"
    run = resume(tmp_path, placement="node")
    assert (run.summary["status"], run.summary["digest"]) == (
        "complete",
        finished.summary["digest"],
    )
    assert [event.kind for event in run.events].count("resumed") == 3
    assert resume(tmp_path).summary == run.summary


def test_a_resumed_run_keeps_its_fixed_plan_and_needs_its_plugins(tmp_path):
    topology, plugins = toy(1000, cloud__policy="hybrid"), Plugins(precoder=mrt)
    how = {"plan": Plan.of(closest_plan(topology).serving, [(0, 5)]), "plugins": plugins}
    launch(topology, out=tmp_path, placement="inline", progress=interrupt_at(1), **how)
    with pytest.raises(InputError, match="launched with precoder"):
        resume(tmp_path)
    expected = run_inline(topology, **how).summary["digest"]
    assert resume(tmp_path, plugins=plugins).summary["digest"] == expected


def edit_json(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (shutil.rmtree, "no such folder"),
        (lambda f: (f / "run.json").unlink(), "not a run folder"),
        (lambda f: edit_json(f / "run.json", format=2), "run.json.*format"),
        (lambda f: edit_json(f / "summary.json", status=None), "summary.json.*status"),
        (lambda f: (f / "topology.toml").unlink(), "topology.toml"),
        (lambda f: (f / "frames.jsonl").write_text("[]\n"), "frames.jsonl: line 1 is damaged"),
        (lambda f: (f / "cost.npy").unlink(), "cost.npy: is missing"),
        (lambda f: (f / "cost.npy").write_bytes(b"text"), "cost.npy: is damaged"),
        (lambda f: np.save(f / "cost.npy", np.zeros((600, 3))), "cost.npy: .* does not hold the"),
    ],
)
def test_a_damaged_or_newer_folder_is_refused_with_the_file_and_the_cause(damage, cause, folder):
    damage(folder)
    for use in (open_run, resume):
        with pytest.raises(InputError, match=cause):
            use(folder)
