import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from mmnet.errors import InputError
from mmnet.runtime.inline import run_inline
from mmnet.runtime.launcher import launch
from mmnet.runtime.live import wait_for_run
from mmnet.store.audit import audit
from tests.commands import PATIENCE_S, frames_done, wait_until
from tests.runtime.harness import toy

pytestmark = pytest.mark.economies("jumps")

ENDLESS = "launch", "toy", "--intervals", 10**6, "--pace", 0.3, "--placement", "operator"


@pytest.fixture
def live(mmnet, tmp_path):
    launcher = mmnet.start(*ENDLESS, "--drop-csi", 0.2, "--out", "run")
    wait_until(lambda: frames_done(tmp_path / "run"))
    return launcher


def test_monitors_attach_to_a_live_run_and_leave_when_it_ends(live, mmnet, tmp_path):
    as_text = mmnet.start("monitor", "run", "--kind", "csi", "--node", "ue6")
    as_json = mmnet.start("monitor", "--json", "--operator", "blue", "--kind", "throughput")
    top = mmnet.start("monitor", "--top")
    line = as_text.stdout.readline()
    assert re.match(r"csi +interval=\d+-\d+ sender=ue6 receiver=bs\d price=1", line)
    notice = json.loads(as_json.stdout.readline())
    assert (notice["kind"], notice["operators"]) == ("throughput", ["blue"])
    assert "Watching" in top.stderr.readline()
    as_text.kill()
    before = frames_done(tmp_path / "run")
    wait_until(lambda: frames_done(tmp_path / "run") > before + 4)
    live.send_signal(signal.SIGINT)
    assert mmnet.finish(as_json).returncode == 0
    table = mmnet.finish(top).stdout
    for expected in (r"frame: (training|operation)", r"promotions: \d", r"red .* 115", r"\d lost"):
        assert re.search(expected, table)
    assert "is over (interrupted)" in (mmnet.finish(live) and mmnet.run("monitor", "run").stderr)


def test_a_stopped_monitor_changes_nothing_and_says_what_it_missed(mmnet, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "mmnet.bus.transport.sockets._TAP_QUEUE", 100
    )  # the bus's, so that it overflows soon
    topology, folder = toy(3000, run__block=10), tmp_path / "run"
    with (tmp_path / "lines").open("w") as lines:
        monitor = mmnet.start("monitor", folder, "--json", stdout=lines)
    assert "Waiting" in monitor.stderr.readline()

    def stop_it_once_attached(_):
        if (tmp_path / "lines").stat().st_size:
            monitor.send_signal(signal.SIGSTOP)

    run = launch(topology, out=folder, placement="operator", pace=1, progress=stop_it_once_attached)
    assert run.summary["digest"] == run_inline(topology).summary["digest"]
    assert audit(folder).passed
    monitor.send_signal(signal.SIGCONT)
    last_word = mmnet.finish(monitor).stderr
    notices = [json.loads(line) for line in (tmp_path / "lines").read_text().splitlines()]
    missed = sum(notice["messages"] for notice in notices if notice["kind"] == "missed")
    assert missed > 0
    assert f"missed {missed:,}" in last_word


def test_the_documented_subscriber_works(live, mmnet):
    page = (Path(__file__).parents[2] / "docs/reference/protocol.md").read_text()
    script = re.search(r"```text\n(import sys, msgpack, zmq\n.*?)```", page, re.DOTALL)[1]
    assert len(script.splitlines()) <= 10
    address = mmnet.run("monitor", "--address").stdout.strip()
    out = subprocess.check_output([sys.executable, "-c", script, address], timeout=PATIENCE_S)
    assert len(re.findall(rb"^\d+ ue\d+ bs\d [\d.]+$", out, re.MULTILINE)) == 20


def test_a_filter_that_can_match_nothing_is_refused(live, mmnet):
    assert "did you mean 'csi'" in mmnet.run("monitor", "--kind", "cs").stderr
    done = mmnet.run("monitor", "--node", "ue66")
    assert (done.returncode, "did you mean 'ue6'" in done.stderr) == (2, True)


def test_a_monitor_says_what_it_waits_for_and_why_a_run_cannot_be_watched(tmp_path, monkeypatch):
    def announcement(folder):
        def stop(text):
            raise InterruptedError(text)

        with pytest.raises(InterruptedError) as said:
            wait_for_run(folder, stop)
        return str(said.value)

    def watch_inline(_):
        assert "is run, but it is placed inline" in announcement(None)
        with pytest.raises(InputError, match=r"placed inline.*--placement operator"):
            wait_for_run(Path("run"), print)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mmnet.runtime.live._START_UP_S", 0)
    assert "to start in run, which holds none yet" in announcement(Path("run"))
    assert launch(toy(10), out="run", placement="inline", progress=watch_inline).complete
    assert "The newest run here, run, is over" in announcement(None)
