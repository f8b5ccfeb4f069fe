"""Timing the real command, and following the memory of all its processes."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from mmnet.topology.network import Topology
from mmnet.topology.writer import save_topology

REPEATS = 3  # of a timed launch; `--repeats` sets it

_MMNET = str(Path(sys.executable).with_name("mmnet"))
_SAMPLE_EVERY_S = 0.5


class Usage(NamedTuple):
    wall_s: float
    memory_mb: list[float]  # over time; a page that processes share counts once


class Times(NamedTuple):
    wall_s: float
    cpu_s: float  # of all its processes
    output: str


def timed(command: Sequence[str], environment: Mapping[str, str]) -> Times:
    """Run a command in an empty folder. Following its memory would slow it down."""
    with tempfile.TemporaryDirectory() as folder:
        before = os.times()
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        after = os.times()
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stdout[-2000:]}{done.stderr}")
    return Times(after.elapsed - before.elapsed, sum(after[2:4]) - sum(before[2:4]), done.stdout)


def flags(settings: Mapping[str, object]) -> list[str]:
    """Return the arguments that change these keys of a topology."""
    return [f"--set={key}={value}" for key, value in settings.items()]


def launch_median(topology: Topology) -> tuple[float, float]:
    """Return the median wall time of a launch in seconds, and its median peak memory in MB."""
    runs = [launch_usage(topology) for _ in range(REPEATS)]
    return median(run.wall_s for run in runs), median(max(run.memory_mb) for run in runs)


def launch_usage(topology: Topology) -> Usage:
    """Measure the whole of `mmnet launch`, in its default placement."""
    with tempfile.TemporaryDirectory() as folder:
        save_topology(topology, Path(folder, "network.toml"))
        began, memory_mb = time.perf_counter(), list[float]()
        command = [_MMNET, "launch", "network.toml"]
        launcher = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        while True:
            with suppress(psutil.TimeoutExpired):
                if launcher.wait(_SAMPLE_EVERY_S):
                    raise RuntimeError(f"the run of {topology.name} failed")
                return Usage(time.perf_counter() - began, memory_mb)
            with suppress(psutil.NoSuchProcess):
                family = [launcher, *launcher.children(recursive=True)]
                memory_mb.append(sum(one.memory_full_info().pss for one in family) / 1e6)
