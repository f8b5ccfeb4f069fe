import json
import shutil
from importlib import metadata
from pathlib import Path

import pytest

from mmnet import version
from mmnet.errors import InputError
from mmnet.runtime.launcher import launch, resume
from mmnet.store.model_revision import MODEL_REVISION
from mmnet.store.run_folder import open_run
from mmnet.study.batch.cluster import _run_apart
from tests.runtime.harness import interrupt_at, toy

ROOT = Path(__file__).parents[1]


@pytest.fixture
def stopped(tmp_path):
    topology = toy(300, cloud__operation_intervals=50)
    return launch(topology, out=tmp_path / "run", placement="inline", progress=interrupt_at(100))


def moves(run):
    return [text for text in run.summary["warnings"] if "was resumed" in text]


def test_the_version_keeps_up_with_the_model_and_the_citation_with_the_version():
    assert tuple(map(int, version.VERSION.split("."))) >= (0, MODEL_REVISION)
    assert f"\nversion: {version.VERSION}\n" in (ROOT / "CITATION.cff").read_text()


def test_other_code_of_the_same_version_is_another_release(tmp_path, monkeypatch):
    ours = version.release()
    copy = shutil.copytree(ROOT / "mmnet", tmp_path / "m", ignore=shutil.ignore_patterns("__pyc*"))
    monkeypatch.setattr(version, "__file__", str(copy / "version.py"))
    assert version.release.__wrapped__() == ours
    with (copy / "channel/fading.py").open("a") as source:
        source.write("GAIN = 2\n")
    theirs = version.release.__wrapped__()
    assert f"has mmnet {ours}, and the study is made with {theirs}" in _run_apart(b"", theirs).cause


def test_a_run_records_what_it_ran_on_and_resumes_there_with_no_warning(stopped):
    assert stopped.manifest["processor"] == version.processor()
    assert stopped.manifest["versions"]["numba"] == metadata.version("numba")
    assert not moves(resume(stopped.path))


def test_another_processor_is_named_once_and_for_good(stopped, monkeypatch, caplog):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr("mmnet.store.manifest.processor", lambda: "arm64 apple-m1 neon")
        resume(stopped.path, progress=interrupt_at(150))
        resume(stopped.path, progress=interrupt_at(200))
    (warning,) = moves(resume(stopped.path))
    assert f"interval 100 with processor arm64 apple-m1 neon, not {version.processor()}" in warning
    assert warning in caplog.text
    (stopped.path / "summary.json").unlink()
    assert moves(open_run(stopped.path)) == [warning]


def test_another_numba_is_named_and_what_an_older_folder_lacks_is_not(stopped):
    manifest = {k: v for k, v in stopped.manifest.items() if k not in ("processor", "resumed_with")}
    manifest["versions"]["numba"] = "0.1"
    (stopped.path / "run.json").write_text(json.dumps(manifest))
    (warning,) = moves(resume(stopped.path))
    assert f"with numba {metadata.version('numba')}, not 0.1. " in warning


def test_a_damaged_record_of_a_resume_is_refused(stopped):
    (stopped.path / "run.json").write_text(json.dumps(stopped.manifest | {"resumed_with": [{}]}))
    with pytest.raises(InputError, match=r"run\.json: is damaged: interval"):
        resume(stopped.path)
