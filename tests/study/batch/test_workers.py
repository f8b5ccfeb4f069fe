import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from mmnet.errors import InputError
from mmnet.study.batch.workers import Failure, run_locally
from tests.commands import wait_until


@pytest.fixture(scope="module")
def warm_workers():
    """These tests are of real workers."""


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def test_an_error_or_a_death_fails_only_its_own_job():
    def blas_threads():
        import numpy  # noqa: F401
        import threadpoolctl

        return {library["num_threads"] for library in threadpoolctl.threadpool_info()}

    jobs = {
        "raises": lambda: 1 / 0,
        "dies": lambda: os.kill(os.getpid(), signal.SIGKILL),
        "threads": blas_threads,
    }
    outcomes = dict(run_locally(jobs, 1))
    assert outcomes["raises"] == Failure("ZeroDivisionError: division by zero")
    assert "killed by signal 9" in outcomes["dies"].cause
    assert outcomes["threads"] == {1}


def test_closing_ends_a_busy_worker():
    finished = run_locally({"slow": lambda: time.sleep(600), "pid": os.getpid}, workers=2)
    _, pid = next(finished)
    finished.close()  # it waits for both workers, so it would hang if it did not end them
    assert has_ended(pid)


def test_a_script_needs_no_main_guard_and_its_death_ends_its_workers(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, time\n"
        "from mmnet.study.batch.workers import run_locally\n"
        "def job():\n"
        "    print(os.getpid(), flush=True)\n"
        "    time.sleep(60)\n"
        "list(run_locally({0: job}, 1))\n"
    )
    with subprocess.Popen([sys.executable, script], stderr=subprocess.PIPE) as caller:
        try:
            worker = int(caller.stderr.readline())
        finally:
            caller.kill()
    wait_until(lambda: has_ended(worker), 20)


def test_what_cannot_travel_is_refused():
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        list(run_locally({0: threading.Lock().locked}, 1))
