"""A Python that has already imported mmnet and loaded its kernels, for tests that start processes.

A fresh interpreter spends a second on that, which is longer than most commands of the tests work.
`warm_python()` takes its place. Each command is still a process of its own, in its own session,
with the caller's folder, environment and open files. A test of what is imported, of a first
compilation, of a resource limit or of the interpreter's exit needs the real `sys.executable`.
"""

import os
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

_FOLDER = "MMNET_TESTS_WARM"  # in the environment, by which pytest's workers share one server


def warm_python():
    """Return the stand-in for `python`. That for `mmnet` lies beside it."""
    return str(Path(os.environ[_FOLDER], "python"))


@contextmanager
def serving():
    """Keep the server running meanwhile."""
    client = f"#!{sys.executable} -IS\n{Path(__file__).with_name('client.py').read_text()}"
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, socket.socket(socket.AF_UNIX) as bound:
        os.environ[_FOLDER] = folder
        for name in ("python", "mmnet"):
            Path(folder, name).write_text(client)
            Path(folder, name).chmod(0o700)
        bound.bind(f"{folder}/socket")
        bound.listen()
        with subprocess.Popen(
            [sys.executable, "-m", "tests.warm.server", str(bound.fileno()), warm_python()],
            cwd=Path(__file__).parents[2],
            stdin=subprocess.PIPE,
            pass_fds=[bound.fileno()],
            start_new_session=True,
        ):
            bound.close()  # so that no client waits for a server that has died
            yield


class WarmProcess:
    """A `subprocess.Popen` of `warm_python()`, whose pid and signals are those of the command."""

    def __init__(self, arguments, **options):
        reader, writer = os.pipe()
        environment = os.environ | {"WARM_PID_FD": str(writer)}
        with os.fdopen(reader, "rb", buffering=0) as pid:
            with os.fdopen(writer, "wb"):
                self._client = subprocess.Popen(
                    [warm_python(), *arguments], env=environment, pass_fds=[writer], **options
                )
            self.pid = int(pid.read(20))

    def __getattr__(self, name):
        return getattr(self._client, name)

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)
