"""Real processes, really killed. Children are forked, so they inherit a test's patches."""

import json
import os
import resource
import signal
import stat
import time
from contextlib import closing
from pathlib import Path

import msgpack
import pytest

from mmnet.bus.message_checks import largest_message_bytes
from mmnet.bus.messages import Pilots, Prompt, Throughput, Tick
from mmnet.bus.transport.codec import decode, encode, topic
from mmnet.bus.transport.handshake import Hello, Welcome, process_address
from mmnet.bus.transport.sockets import LocalLink
from mmnet.runtime.inline import run_inline
from mmnet.runtime.launcher import launch, resume
from mmnet.runtime.live import live_runs
from mmnet.runtime.process import bus_process, supervisor
from mmnet.store.archive import Recorder
from mmnet.store.audit import audit
from mmnet.store.run_folder import open_run
from mmnet_roles.air import Air
from mmnet_roles.base_station import BaseStation
from mmnet_roles.cloud import Cloud
from mmnet_roles.user_equipment import UserEquipment
from tests.commands import frames_done, json_lines, pids, survivors, wait_until
from tests.runtime.harness import toy

pytestmark = pytest.mark.economies("jumps")

TOPOLOGY = toy(400, cloud__policy="hybrid", cloud__operation_intervals=50)
SLOW_LAUNCH = "launch", "toy", "--intervals", 400, "--pace", 0.03, "--out", "run"
SLOW_LAUNCH += "--set", "cloud.operation_intervals=50"
LATE = 100


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def freeze():
    os.kill(os.getpid(), signal.SIGSTOP)


def stick():
    time.sleep(1000)


def spin():
    while True:
        pass


@pytest.fixture(scope="module")
def unbroken():
    return run_inline(TOPOLOGY)


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def strike(monkeypatch, tmp_path):
    """Have a role's process do `action` at the first message for which `when` holds, once."""

    def strike(role, when, action, method="handle"):
        original = getattr(role, method)

        def struck(self, message):
            if when(message) and not (tmp_path / "struck").exists():
                (tmp_path / "struck").touch()
                action()
            return original(self, message)

        monkeypatch.setattr(role, method, struck)

    return strike


def late(kind, **fields):
    def when(message):
        chosen = isinstance(message, kind) and message.start >= LATE
        return chosen and all(getattr(message, key) == value for key, value in fields.items())

    return when


def assert_resumes(folder, unbroken):
    assert audit(folder).passed
    run = resume(folder, placement="inline")
    assert (run.summary["status"], run.summary["digest"]) == (
        "complete",
        unbroken.summary["digest"],
    )
    assert audit(folder).passed


@pytest.mark.parametrize(
    ("role", "when", "action", "placement", "who", "what"),
    [
        (UserEquipment, late(Pilots, ue=5), die, "node", "ue6", "died"),
        (BaseStation, late(Throughput, bs=0), die, "node", "bs1", "died"),
        (BaseStation, late(Throughput, bs=3), freeze, "operator", "red's BSs", "hung"),
        (UserEquipment, late(Pilots, ue=0), stick, "node", "ue1", "hung"),
        (UserEquipment, late(Pilots, ue=0), spin, "operator", "blue's UEs", "hung"),
    ],
    ids=["UE killed", "BS killed", "BSs stopped", "UE stuck", "UEs spinning"],
)
def test_a_lost_node_is_named_and_restarted_and_nothing_changes(
    role, when, action, placement, who, what, strike, folder, unbroken, monkeypatch
):
    if action is spin:
        monkeypatch.setattr(supervisor, "SPINNING_AFTER_S", 0.5)
    strike(role, when, action)
    run = launch(TOPOLOGY, out=folder, placement=placement)
    assert (run.summary["status"], run.summary["digest"]) == (
        "complete",
        unbroken.summary["digest"],
    )
    assert [(event.kind, event.subject) for event in run.events] == [
        (what, who),
        ("restarted", who),
    ]
    assert run.events[1].interval in [frame.start for frame in run.frames[1:]]
    assert (what, who) in [
        (e["event"], e.get("who")) for e in json_lines(folder / "logs/launcher.jsonl")
    ]
    assert survivors(folder / "logs") == []
    assert audit(folder).passed


@pytest.mark.parametrize(("action", "what"), [(die, "died"), (freeze, "hung"), (stick, "hung")])
def test_a_lost_cloud_leaves_its_operating_plan_and_its_successor_gets_the_data(
    action, what, strike, folder, tmp_path, monkeypatch
):
    handle = Cloud.handle

    def noting(self, message):
        if hasattr(message, "measurements"):
            with (tmp_path / f"observed-{os.getpid()}").open("a") as file:
                file.write(f"{message.frame.start}\n")
        return handle(self, message)

    def until_the_cloud_is_back(_):
        chosen = [line["chosen"] for line in json_lines(folder / "frames.jsonl")]
        if False in chosen and chosen[-1]:
            raise KeyboardInterrupt

    monkeypatch.setattr(Cloud, "handle", noting)
    strike(Cloud, late(Prompt), action)
    endless = toy(10**7, cloud__policy="hybrid")
    run = launch(endless, out=folder, placement="operator", progress=until_the_cloud_is_back)
    assert [(e.kind, e.subject) for e in run.events] == [(what, "cloud"), ("restarted", "cloud")]
    lines = json_lines(folder / "frames.jsonl")
    away = [number for number, line in enumerate(lines) if not line["chosen"]]
    last_word = lines[away[0] - 1]
    for number in away:
        assert lines[number]["kind"] == "operation"
        assert lines[number]["plan"] == (last_word["operating_plan"] or last_word["plan"])
    observed = json_lines(tmp_path / f"observed-{pids(folder / 'logs')['cloud'][1]}")
    assert observed[: away[-1] + 1] == [line["start"] for line in lines[: away[-1] + 1]]
    assert audit(folder).passed


def test_a_busy_cloud_is_not_taken_for_a_hung_one(strike, folder, unbroken, monkeypatch):
    def think():
        began = time.monotonic()
        while time.monotonic() - began < 2:
            sum(range(30_000_000))  # one call, which holds the interpreter's lock throughout

    monkeypatch.setattr(supervisor, "HUNG_AFTER_S", 1)
    monkeypatch.setattr(bus_process, "GIVE_UP_AFTER_S", 1.5)
    strike(Cloud, late(Prompt), think)
    run = launch(TOPOLOGY, out=folder, placement="operator")
    assert run.events == ()
    assert run.summary["digest"] == unbroken.summary["digest"]


def fail():
    raise ZeroDivisionError("a bug")


@pytest.mark.parametrize(
    ("role", "method", "when", "action", "cause"),
    [
        (Air, "handle", late(Tick), die, "the air died: it was killed by signal 9"),
        (Air, "handle", late(Tick), freeze, "the air hung"),
        (Recorder, "add", lambda record: record.log.frame.start >= LATE, die, "the bus died"),
        (Cloud, "handle", late(Prompt), fail, "cloud failed: ZeroDivisionError: a bug"),
    ],
    ids=["air killed", "air stopped", "bus killed", "exception"],
)
def test_a_fatal_loss_fails_the_run_with_a_cause_and_it_can_be_resumed(
    role, method, when, action, cause, strike, folder, unbroken, socket_base
):
    strike(role, when, action, method)
    launch(TOPOLOGY, out=folder, placement="operator")
    run = open_run(folder)
    assert run.summary["status"] == "failed"
    assert cause in run.summary["cause"]
    assert 0 < run.summary["intervals"] < 400
    assert (run.rate_gbps == unbroken.rate_gbps[: run.summary["intervals"]]).all()
    assert survivors(folder / "logs") == list(socket_base.iterdir()) == []
    assert_resumes(folder, unbroken)


def test_a_node_that_dies_every_time_ends_the_run(folder, monkeypatch):
    monkeypatch.setattr(BaseStation, "handle", lambda self, message: die())
    summary = launch(TOPOLOGY, out=folder, placement="operator").summary
    assert summary["status"] == "failed"
    assert "BSs died again after 5 restarts" in summary["cause"]


def test_a_role_that_lives_but_does_not_answer_ends_the_run(folder, monkeypatch):
    monkeypatch.setattr(bus_process, "GIVE_UP_AFTER_S", 3)
    monkeypatch.setattr(BaseStation, "handle", lambda self, message: [])
    summary = launch(toy(), out=folder, placement="operator").summary
    assert summary["status"] == "failed"
    assert "no answer from bs1, bs2, bs3, bs4" in summary["cause"]


def test_a_full_disk_fails_the_run_and_leaves_it_readable(strike, folder, unbroken):
    def fill():  # from here on a write stops short, and the next one fails
        limit = (folder / "rate_gbps.npy").stat().st_size + 100
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    strike(Recorder, lambda record: record.log.frame.start >= LATE, fill, "add")
    summary = launch(TOPOLOGY, out=folder, placement="operator").summary
    assert summary["status"] == "failed"
    assert "the disk is full" in summary["cause"]
    assert len(open_run(folder).rate_gbps) == summary["intervals"] >= LATE
    assert_resumes(folder, unbroken)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_an_interrupted_run_resumes_to_the_same_digest(
    number, mmnet, folder, unbroken, socket_base
):
    launcher = mmnet.start(*SLOW_LAUNCH, "--json")
    wait_until(lambda: frames_done(folder))
    os.killpg(launcher.pid, number)
    done = mmnet.finish(launcher)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (130, "interrupted")
    assert "mmnet resume run" in done.stderr
    assert survivors(folder / "logs") == list(socket_base.iterdir()) == []
    resumed = json.loads(mmnet.run("resume", "run", "--json").stdout)
    assert (resumed["status"], resumed["digest"]) == ("complete", unbroken.summary["digest"])
    assert audit(folder).passed


def test_the_children_of_a_killed_launcher_exit_even_if_stopped(
    mmnet, folder, unbroken, socket_base
):
    launcher = mmnet.start(*SLOW_LAUNCH)
    wait_until(lambda: frames_done(folder))
    for name in ("cloud", "bus"):
        os.kill(pids(folder / "logs")[name][0], signal.SIGSTOP)
    launcher.kill()
    wait_until(lambda: not survivors(folder / "logs"), patience_s=5)
    mmnet.finish(launcher)
    assert list(socket_base.iterdir()) == []
    summary = open_run(folder).summary
    assert (summary["status"], summary["cause"]) == ("interrupted", "the launcher was killed")
    assert_resumes(folder, unbroken)


def test_the_next_run_clears_the_sockets_of_one_that_was_killed_whole(mmnet, folder, socket_base):
    launcher = mmnet.start(*SLOW_LAUNCH, "--placement", "operator")
    wait_until(lambda: frames_done(folder))
    os.killpg(launcher.pid, signal.SIGKILL)
    mmnet.finish(launcher)
    wait_until(lambda: not survivors(folder / "logs") and not live_runs())
    assert len(list(socket_base.iterdir())) == 1
    resume(folder)
    assert list(socket_base.iterdir()) == []


def test_bad_frames_are_counted_and_dropped_on_a_bus_that_only_its_owner_reaches(
    mmnet, folder, unbroken
):
    launcher = mmnet.start(*SLOW_LAUNCH, "--placement", "operator")
    wait_until(lambda: frames_done(folder))
    (live,) = live_runs()
    assert stat.S_IMODE(live.sockets.stat().st_mode) == 0o700
    assert not _tcp_listeners([launcher.pid, *survivors(folder / "logs")])
    with closing(LocalLink(live.sockets, [topic(process_address("test"))])) as link:
        answer = wait_until(lambda: link.send(encode(Hello("test"))) or link.receive(20))
        assert isinstance(decode(answer)[0], Welcome)
        link.send([b"junk"])
        link.send([b"air/", b"\xff\x00", b"junk"])
        link.send([b"air/", msgpack.packb([99, "Tick", 0, [0, 1]])])
        link.send([b"air/", b"", bytes(largest_message_bytes(TOPOLOGY) + 1)])
        wait_until(lambda: "oversized" in (folder / "frames.jsonl").read_text())
    launcher.send_signal(signal.SIGINT)
    mmnet.finish(launcher)
    assert open_run(folder).summary["rejected"] == {
        "malformed": 2,
        "oversized": 1,
        "wrong_version": 1,
    }
    assert_resumes(folder, unbroken)


def _tcp_listeners(processes):
    held = {os.path.realpath(fd.path) for pid in processes for fd in os.scandir(f"/proc/{pid}/fd")}
    tables = Path("/proc/net").glob("tcp*")
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    return [row for row in rows if any(path.endswith(f"socket:[{row[9]}]") for path in held)]
