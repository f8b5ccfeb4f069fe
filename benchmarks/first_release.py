"""The baseline of the timed commands: the first release, taken from the repository's history.

A time in seconds says as much about the machine as about mmnet. A ratio depends on it far less.
"""

import compileall
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from statistics import median

from benchmarks import commands

WANTED = True  # `--alone` clears it

_COMMIT = "0be028c"
_QUICK_REPEATS = 9
_PACKAGES = {"roles": "mmnet_roles", "topologies": "mmnet_topologies"}


def against_first_release(*arguments: str, quick: bool = False) -> tuple[float, str]:
    """Return a command's median wall time, and words on the first release's that may follow it.

    The two take turns, since a machine's speed drifts. The first release may take minutes, so it
    runs only once unless the command is `quick`.
    """
    source, ours, theirs = _source() if WANTED else None, list[float](), list[float]()
    for _ in range(_QUICK_REPEATS if quick else commands.REPEATS):
        ours.append(commands.command_s(*arguments))
        if source is not None and (quick or not theirs):
            environment = os.environ | {"PYTHONPATH": source.name}
            theirs.append(commands.wall_s([sys.executable, "-m", "mmnet", *arguments], environment))
    if not theirs:
        return median(ours), "; no baseline, since this checkout has no history" if WANTED else ""
    ours_s, theirs_s = median(ours), median(theirs)
    return ours_s, f"; the first release takes {theirs_s:.3g} s, {theirs_s / ours_s:.1f} times that"


@cache
def _source() -> tempfile.TemporaryDirectory[str] | None:
    """Return a folder from which its packages can be imported. It lasts until the exit."""
    git = ["git", "-C", str(Path(__file__).parents[1]), "archive", _COMMIT, "mmnet", *_PACKAGES]
    try:
        archive = subprocess.run(git, check=True, capture_output=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    folder = tempfile.TemporaryDirectory()
    subprocess.run(["tar", "-x", "-C", folder.name], input=archive, check=True)
    for name, package in _PACKAGES.items():
        Path(folder.name, name).rename(Path(folder.name, package))
    compileall.compile_dir(folder.name, quiet=1)
    return folder
