"""Whatever file of a run folder is cut off, and wherever, no figure comes out wrong."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from mmnet.errors import InputError
from mmnet.report.references import References
from mmnet.report.run_data import RunData
from mmnet.runtime.launcher import launch, resume
from mmnet.store.audit import audit
from mmnet.store.run_folder import open_run
from mmnet.topology.reader import load_topology
from tests.full_disk import files_limited_to
from tests.runtime.harness import interrupt_at, toy

pytestmark = pytest.mark.economies("jumps")

TOPOLOGY = Path(__file__).parents[1] / "formats/1/topology.toml"
SETTINGS = {"run.intervals": 60, "cloud.policy": "closest", "cloud.operation_intervals": 10}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A small run with a path table, a fault and events."""
    folder = tmp_path_factory.mktemp("whole")
    topology = load_topology(TOPOLOGY, SETTINGS)
    launch(topology, out=folder, placement="inline", progress=interrupt_at(10))
    return resume(folder)


def cut(whole, name, keep_bytes, tmp_path):
    folder = shutil.copytree(whole.path, tmp_path / f"{name}-{keep_bytes}")
    (folder / name).write_bytes((whole.path / name).read_bytes()[:keep_bytes])
    return folder


def test_each_file_cut_at_random_gives_right_figures_or_a_refusal_that_names_it(whole, tmp_path):
    rng, references, refused = np.random.default_rng(11), References(False, print), set()
    for path in sorted(path for path in whole.path.iterdir() if path.is_file()):
        size = path.stat().st_size  # one cut is within an array's header, and one is anywhere
        for keep_bytes in set(rng.integers([min(size, 128), size]).tolist()):
            folder = cut(whole, path.name, keep_bytes, tmp_path)
            try:
                run = open_run(folder)
            except InputError:
                with pytest.raises(InputError, match=path.name):
                    resume(folder)
                refused.add(path.name)
                continue
            kept = whole.rate_gbps[: run.summary["intervals"]]
            assert np.array_equal(run.rate_gbps, kept)
            assert len(run.cost) == sum(frame.intervals for frame in run.frames) == len(kept)
            assert (run.summary["status"] == "complete") == (len(kept) == 60)
            if len(kept):
                means = list(run.summary["rate_gbps"].values())
                assert means == pytest.approx(kept.mean(axis=0), rel=1e-5)
                data = RunData(run, "cut", references)
                assert data.intervals == data.summary["intervals"] == len(kept)
            assert len(kept) == 60 or path.name in run.damage
            assert resume(folder).summary["digest"] == whole.summary["digest"]
            assert audit(folder).passed
            for array in (path for path in whole.path.glob("*.npy") if np.load(path).size):
                assert (folder / array.name).read_bytes() == array.read_bytes()
    assert refused == {"run.json", "topology.toml", "topology.paths.csv"}


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("cost.npy", "cost.npy is cut off, so intervals 50 to 59 are dropped"),
        ("frames.jsonl", "frames.jsonl is cut off, so intervals 50 to 59 are dropped"),
        ("summary.json", "summary.json is cut off, so the summary is worked out again"),
    ],
)
def test_what_is_dropped_is_said(name, said, whole, tmp_path, caplog):
    folder = cut(whole, name, -20, tmp_path)
    open_run(folder)
    assert said in caplog.text
    assert said in audit(folder).problems[0]
    run = resume(folder)
    assert [text for text in run.summary["warnings"] if said in text]
    assert [event for event in run.events if event.kind == "dropped" and said in event.detail]


def test_a_topology_cut_between_its_tables_is_refused_though_it_is_valid(whole, tmp_path):
    end = (whole.path / "topology.toml").read_bytes().index(b"[[fault]]")
    folder = cut(whole, "topology.toml", end, tmp_path)
    assert load_topology(folder / "topology.toml").faults == ()
    with pytest.raises(InputError, match=r"topology\.toml: is cut off"):
        resume(folder)


def test_a_launch_that_finds_the_disk_full_does_not_block_the_retry(tmp_path):
    with files_limited_to(10_000), pytest.raises(InputError, match="cannot be written"):
        launch(toy(10), out=tmp_path, placement="inline")
    assert launch(toy(10), out=tmp_path, placement="inline").summary["status"] == "complete"
