import os

import pytest

from mmnet.reference.baseline_rates import baseline_rates
from mmnet.runtime.inline import run_inline
from mmnet.runtime.launcher import launch
from tests.commands import survivors
from tests.runtime.harness import toy

TOPOLOGY = toy(100, traffic={"model": "files", "load_mbps": 200, "file_mb": 1})


@pytest.mark.parametrize("lost", [False, True])
def test_baselines_from_their_own_process_are_those_of_an_inline_run(lost, tmp_path, monkeypatch):
    expected, in_launcher = run_inline(TOPOLOGY).summary, []

    def noting(*arguments):
        in_launcher.append(arguments)
        return baseline_rates(*arguments)

    monkeypatch.setattr("mmnet.store.summary.baseline_rates", noting)
    if lost:
        monkeypatch.setattr(
            "mmnet.runtime.process.baseline_process.baseline_rates", lambda *_: os._exit(0)
        )
    summary = launch(TOPOLOGY, out=tmp_path, placement="operator").summary
    for key in ("digest", "operators", "strongest_geometric_mean_gbps"):
        assert summary[key] == expected[key]
    assert (len(in_launcher), survivors(tmp_path / "logs")) == (lost, [])


def test_ctrl_c_during_the_baselines_still_leaves_a_summary(tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("mmnet.store.summary.baseline_rates", interrupted)
    summary = launch(TOPOLOGY, out=tmp_path, placement="inline").summary
    assert (summary["status"], summary["gain_over_closest"]) == ("complete", None)
