import json
import os
import shutil
import subprocess
import sys
import time

import pytest

from mmnet.errors import InputError
from mmnet.study.batch.cluster import connect, run_on_cluster
from mmnet.study.sweep import SweepStudy
from mmnet.topology.reader import load_topology, shipped_topologies
from tests.commands import free_address, wait_until
from tests.study.batch.test_workers import has_ended
from tests.study.two_cells import two_cells

VARY = {"radio.bs_antennas": [8, 16]}


def sweep(topology, vary, seeds=5, out=None, workers=None, scheduler=None, progress=None):
    return SweepStudy(topology, vary, seeds).run(out, workers, scheduler, progress)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback; yields its address and the three."""
    processes, contact = [], tmp_path / "scheduler.json"

    def dask(*arguments):
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        command = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", contact]
        processes.append(subprocess.Popen(command, cwd=tmp_path))

    try:
        dask("scheduler", "--port", "0")
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        for _ in range(2):
            dask("worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path)
        yield json.loads(contact.read_text())["address"], processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_rows_though_a_worker_is_killed(cluster, mmnet, tmp_path):
    from distributed import Client

    address, (scheduler, *workers) = cluster
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
    # The traced topology's files are gone before any worker could look for them.
    copy = shutil.copytree(shipped_topologies()["munich"].parent, tmp_path / "munich")
    topology = load_topology(copy / "munich.toml", {"run.intervals": 20, "cloud.policy": "closest"})
    shutil.rmtree(copy)

    def kill_one(update):
        if update.done == 1:
            workers[0].kill()

    remote = sweep(topology, VARY, seeds=3, scheduler=address, progress=kill_one)
    assert workers[0].poll() == -9
    assert not remote.failures
    assert remote.rows == sweep(topology, VARY, seeds=3, workers=1).rows

    small = "--policies", "closest", "--seeds", "1", "--intervals", "20"
    assert mmnet.run("compare", "toy", *small, "--scheduler", address).returncode == 0

    with pytest.raises(ConnectionError, match="scheduler is gone"):
        sweep(topology, VARY, scheduler=address, progress=lambda at: at.done and scheduler.kill())


def test_an_interrupted_study_ends_its_running_tasks_and_starts_no_more(cluster, tmp_path):
    def endless():
        (tmp_path / f"{os.getpid()}.pid").touch()
        time.sleep(600)

    def started():
        return [int(path.stem) for path in tmp_path.glob("*.pid")]

    with connect(cluster[0]) as client:
        finished = run_on_cluster({0: int} | dict.fromkeys(range(1, 9), endless), client)
        assert next(finished) == (0, 0)
        wait_until(started)
        finished.close()
        wait_until(
            lambda: not any(client.run(lambda dask_worker: len(dask_worker.state.tasks)).values())
        )
    assert len(started()) <= 2
    wait_until(lambda: all(map(has_ended, started())))


@pytest.mark.parametrize(
    ("scheme", "cause"),
    # Dask reports on its last try, which the deadline may cut short.
    [("tcp", "(Connection refused|Timed out)"), ("tpc", "unknown address scheme")],
)
def test_an_unreachable_scheduler_is_refused_before_a_folder_is_made(tmp_path, scheme, cause):
    with pytest.raises(InputError, match=f"cannot reach a Dask scheduler.*{cause}"):
        sweep(two_cells(), VARY, out=tmp_path / "out", scheduler=f"{scheme}://{free_address()}")
    assert not (tmp_path / "out").exists()


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install 'mmnet\[cluster\]'"):
        sweep(two_cells(), VARY, scheduler=free_address())
