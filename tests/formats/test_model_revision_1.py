"""A `umi` run that mmnet 0.1.0 made and that was interrupted. Never change its files."""

import json
import shutil
from pathlib import Path

import pytest

from mmnet.runtime.launcher import resume
from mmnet.store.audit import audit
from mmnet.store.run_folder import open_run
from tests.runtime.harness import interrupt_at

RUN = Path(__file__).with_name("model-revision-1") / "run"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RUN, tmp_path / "run")


def test_it_resumes_and_says_that_the_model_was_corrected(folder, mmnet):
    before = open_run(RUN)
    done = mmnet.run("resume", "--json")
    summary, after = json.loads(done.stdout), open_run(folder)
    assert (done.returncode, summary["status"], summary["intervals"]) == (0, "complete", 400)
    assert (after.rate_gbps[: len(before.rate_gbps)] == before.rate_gbps).all()
    (event,) = [event for event in after.events if event.kind == "corrected"]
    assert event.interval == before.summary["intervals"]
    assert "unequal powers" in event.detail
    assert "promotion test" in event.detail
    assert event.detail in summary["warnings"]
    assert event.detail in done.stderr
    assert audit(folder).passed


def test_a_second_interruption_changes_neither_the_result_nor_the_warning(folder, tmp_path):
    once = resume(shutil.copytree(RUN, tmp_path / "once"))
    assert resume(folder, progress=interrupt_at(250)).summary["status"] == "interrupted"
    twice = resume(folder)
    for key in ("digest", "warnings"):
        assert twice.summary[key] == once.summary[key]
    assert [event.kind for event in twice.events].count("corrected") == 1


def test_a_run_that_no_correction_touches_is_not_warned_of(folder):
    topology = folder / "topology.toml"
    topology.write_text(
        topology.read_text().replace('"umi"', '"scatter"').replace('"hybrid"', '"closest"')
    )
    assert open_run(RUN).corrected_since
    assert not open_run(folder).corrected_since
    assert not [text for text in resume(folder).summary["warnings"] if "corrected" in text]
