"""Running the real command, and waiting on what it does rather than on the clock."""

import json
import os
import signal
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from tests.warm import WarmProcess

PATIENCE_S = 60


def wait_until(condition, patience_s=PATIENCE_S):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up after {patience_s} s"
        time.sleep(0.02)
    return result


def json_lines(path):
    text = path.read_text() if path.exists() else ""
    return [json.loads(line) for line in text.splitlines(keepends=True) if line.endswith("\n")]


def frames_done(folder):
    return len(json_lines(folder / "frames.jsonl"))


def pids(logs):
    """Return the processes that have done each job, by the name of its log."""
    lines = [line for path in logs.glob("*.jsonl") for line in json_lines(path) if "pid" in line]
    return {
        name: [line["pid"] for line in lines if line["process"] == name]
        for name in {line["process"] for line in lines}
    }


def survivors(logs):
    return [pid for held in pids(logs).values() for pid in held if _is_alive(pid)]


def _is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


class Commands:
    """Starts `mmnet` in a folder, each time in a process group of its own, as a shell would."""

    def __init__(self, folder):
        self._folder = folder
        self._started = []

    def start(self, *arguments, stdout=subprocess.PIPE):
        process = WarmProcess(
            ["-m", "mmnet", *map(str, arguments)],
            cwd=self._folder,
            stdout=stdout,
            stderr=subprocess.PIPE,
            text=True,
        )
        self._started.append(process)
        return process

    def run(self, *arguments):
        return self.finish(self.start(*arguments))

    def finish(self, process):
        out, err = process.communicate(timeout=PATIENCE_S)
        assert "Traceback" not in err, err
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)

    def close(self):
        for process in self._started:
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.communicate()
