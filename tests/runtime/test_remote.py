import json
import os
import signal
import socket
from contextlib import closing
from dataclasses import replace

import msgpack
import numpy as np
import pytest
import zmq

from mmnet.bus.messages import Combiner, CsiReport
from mmnet.bus.transport import handshake as h
from mmnet.bus.transport.codec import decode, encode
from mmnet.bus.transport.keys import read_operator_key, write_keys
from mmnet.bus.transport.sockets import RemoteLink, new_key_pair
from mmnet.errors import InputError
from mmnet.runtime.inline import run_inline
from mmnet.runtime.launcher import launch, resume
from mmnet.runtime.remote import Listen, join
from mmnet.store.audit import audit
from mmnet.store.run_folder import open_run
from mmnet.version import VERSION
from tests.commands import frames_done, free_address, pids, survivors, wait_until
from tests.runtime.harness import toy

pytestmark = pytest.mark.economies("jumps")

DROPS = [{"kind": "drop", "message": "csi", "probability": 0.1}]
TOPOLOGY = toy(600, DROPS, cloud__policy="hybrid", cloud__operation_intervals=25)
LAUNCH = "launch", "toy", "--intervals", 600, "--drop-csi", 0.1, "--out", "run", "--json"
LAUNCH += "--set", "cloud.operation_intervals=25"


@pytest.fixture(scope="module")
def local_digest():
    return run_inline(TOPOLOGY).summary["digest"]


@pytest.fixture
def keys(tmp_path):
    files = write_keys(tmp_path / "keys", ["red", "blue"])
    return {name: read_operator_key(files[name]) for name in ("red", "blue")}


@pytest.fixture
def address():
    return free_address()


@pytest.fixture
def waiting(mmnet, keys, address):
    """A slow run that waits for red."""
    flags = "--listen", address, "--remote", "red", "--placement", "operator", "--pace", 0.025
    launcher = mmnet.start(*LAUNCH, *flags)
    assert "Waiting at" in launcher.stderr.readline()
    return launcher


def connect(address, key):
    host, port = address.split(":")
    return closing(RemoteLink(host, int(port), key.public, key.secret, key.launcher_public))


def ask(link, parts):
    link.send(parts)
    return decode(wait_until(lambda: link.receive(100)))[0]


def test_a_run_with_an_operator_joined_over_tcp_equals_a_local_one(
    mmnet, address, local_digest, tmp_path
):
    assert mmnet.run("keys", "--operator", "red").returncode == 0
    joiner = mmnet.start("join", address, "--operator", "red", "--wait", 60, "--logs", "far")
    summary = json.loads(mmnet.run(*LAUNCH, "--listen", address, "--remote", "red").stdout)
    assert (summary["digest"], summary["processes"]) == (local_digest, 17)
    assert mmnet.finish(joiner).returncode == 0
    assert (len(pids(tmp_path / "run/logs")), len(pids(tmp_path / "far"))) == (10, 7)
    assert survivors(tmp_path / "far") == []
    assert audit(tmp_path / "run").passed


def test_a_wrong_key_operator_or_version_is_refused_with_the_reason(waiting, keys, address):
    stranger = replace(keys["red"], **dict(zip(("public", "secret"), new_key_pair(), strict=True)))
    for operator, key, cause in [
        ("red", stranger, "does not accept this key"),
        ("red", replace(keys["red"], launcher_public=new_key_pair()[0]), "for another launcher"),
        ("red", keys["blue"], "this key is 'blue''s"),
        ("blue", keys["blue"], "not named with --remote"),
    ]:
        with pytest.raises(InputError, match=cause):
            join(address, operator, key, print, patience_s=30)
    with connect(address, keys["red"]) as link:
        assert "you run 0.0.1" in ask(link, encode(h.Join("red", "0.0.1"))).reason
        assert f"you run {VERSION}" in ask(link, encode(h.Join("red", VERSION))).reason  # no digest
        assert "version 2, not 1" in ask(link, [b"bus/", msgpack.packb([2])]).reason


def test_with_no_key_there_is_no_way_in(waiting, address, mmnet):
    with zmq.Context() as context, context.socket(zmq.DEALER) as plain:
        plain.linger = 0
        with plain.get_monitor_socket(zmq.EVENT_DISCONNECTED) as hung_up:
            plain.connect(f"tcp://{address}")
            plain.send_multipart(encode(h.Hello("plain")))
            assert hung_up.poll(30_000)
        assert not plain.poll(0)
    done = mmnet.run("join", address, "--operator", "green")
    assert (done.returncode, "holds no key for 'green'" in done.stderr) == (2, True)


def test_a_wrong_address_fails_and_says_why(keys):
    with socket.socket() as closed, socket.create_server(("127.0.0.1", 0)) as mute:
        closed.bind(("127.0.0.1", 0))
        for address, cause in [
            (f"127.0.0.1:{closed.getsockname()[1]}", "nothing answered"),
            (f"127.0.0.1:{mute.getsockname()[1]}", "does not answer as mmnet would"),
            ("127.0.0.1", "not HOST:PORT"),
        ]:
            with pytest.raises(InputError, match=cause):
                join(address, "red", keys["red"], print, patience_s=1.5)


def test_a_port_is_not_opened_on_bad_terms(keys, address, tmp_path):
    key_file, only_blue = tmp_path / "keys/launcher.key", write_keys(tmp_path, ["blue"])[None]
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for listen, cause in [
            (Listen(address, ["rde"], key_file), "did you mean 'red'"),
            (Listen(address, [], key_file), "needs --remote"),
            (Listen(address, ["red"], only_blue), "holds no key for 'red'"),
            (Listen(f"127.0.0.1:{taken.getsockname()[1]}", ["red"], key_file), "already in use"),
        ]:
            with pytest.raises(InputError, match=cause):
                launch(TOPOLOGY, out=tmp_path / "run", listen=listen)
    assert not (tmp_path / "run").exists()


def test_a_key_can_neither_speak_nor_listen_for_another_operator(
    waiting, keys, address, mmnet, tmp_path, local_digest
):
    folder = tmp_path / "run"
    joiner = mmnet.start("join", address, "--operator", "red", "--wait", 60)
    wait_until(lambda: frames_done(folder))
    foreign = {"red": [("bs/0", "bs/1"), ("bs/0",), ("air",), ("",)], "blue": [("bs/2", "bs/3")]}
    with connect(address, keys["red"]) as red, connect(address, keys["blue"]) as blue:
        for link, name in ((red, "red"), (blue, "blue")):
            for addresses in foreign[name]:
                assert isinstance(ask(link, encode(h.Ready("spy", addresses))), h.Refusal)
        red.send(encode(CsiReport(0, 0, 0, True, np.ones((8, 25), np.complex64))))
        blue.send(encode(Combiner(5, 0, np.zeros(25, np.float32))))
        wait_until(lambda: open_run(folder).summary["rejected"].get("forged") == 2)
        before = frames_done(folder)
        wait_until(lambda: frames_done(folder) > before)
        assert red.receive(0) is blue.receive(0) is None
    waiting.send_signal(signal.SIGINT)
    summary = json.loads(mmnet.finish(waiting).stdout)
    assert summary["rejected"] == {"foreign_subscription": 5, "forged": 2}
    assert mmnet.finish(joiner).returncode == 1
    assert resume(folder, placement="inline").summary["digest"] == local_digest


def test_remote_nodes_are_restarted_and_a_lost_host_can_join_again(
    waiting, address, mmnet, tmp_path, local_digest
):
    folder, far = tmp_path / "run", tmp_path / "far"
    command = "join", address, "--operator", "red", "--wait", 60, "--logs", far

    def goes_on_after(restarts):
        wait_until(lambda: len(open_run(folder).events) == restarts)
        before = frames_done(folder)
        wait_until(lambda: frames_done(folder) > before)

    first = mmnet.start(*command)
    goes_on_after(restarts=0)
    os.kill(pids(far)["joined-0"][0], signal.SIGKILL)
    goes_on_after(restarts=1)
    first.kill()
    second = mmnet.start(*command)
    goes_on_after(restarts=3)
    os.killpg(waiting.pid, signal.SIGKILL)
    done = mmnet.finish(second)
    assert (done.returncode, "connection to the launcher was lost" in done.stderr) == (1, True)
    wait_until(lambda: not survivors(far))
    assert resume(folder, placement="inline").summary["digest"] == local_digest
